"""One module for each kind of source. Each gives a `Table` of text, and `opening` picks the kind.

`folders` finds a table's files, `unpacking` makes each a plain file, `formats` tells what it is,
and `parts` joins their tables. `limits` bounds what is read at once.
"""
