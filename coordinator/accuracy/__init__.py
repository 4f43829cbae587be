"""The sample that an error needs, the early stop, and the interval around a noisy figure."""
