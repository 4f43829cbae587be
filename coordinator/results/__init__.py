"""What the analyst gets back, as plain values: answers, explanations and statuses."""
