"""Arithmetic on curve points, and where its batches run. It knows nothing of queries or
parties.
"""
