"""One module for each kind of source. Each gives a `Table` of text, and `opening` picks the
kind.
"""
