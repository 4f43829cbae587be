"""A study on the shares engine, from its keys, ranges and formula to a plan, and back to figures.

Nothing here contacts a provider.
"""
