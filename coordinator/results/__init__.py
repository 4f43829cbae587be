"""What the analyst gets back, as plain values, and in `pages/` the words for each."""
