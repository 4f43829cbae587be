"""`hushcount doctor`: checks of one party's set-up, which spend nothing and change nothing.

`examination` runs them in order. Each yields findings, or raises the error that a command would.
"""
