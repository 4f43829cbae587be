"""A provider's own data in the shares engine: its rows as entries, its common values, its slots."""
