"""Results in words, for a reader who is not a statistician.

Each kind of result becomes a `Page`, which `text` lays out for a terminal and `html` for a
notebook. Nothing here computes a figure.
"""
