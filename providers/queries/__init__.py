"""A query at one provider, apart from any network: admission, its moves, and the hold on
reading.
"""
