"""What a query is, as plain checked values: its public plan, its conditions, a provider's
terms.
"""
