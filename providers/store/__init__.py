"""The loaded table: its file format, and reading it in a way that does not follow the values."""
