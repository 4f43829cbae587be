"""The dictionary: its file, and drafting that from the data."""
