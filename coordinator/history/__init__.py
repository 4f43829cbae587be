"""The analyst's own record of what was asked, what it cost and what it gave; and `--reuse`.

Nothing here reaches a provider, and no failure here costs an answer.
"""
