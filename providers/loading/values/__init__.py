"""What a column's text means: its type, its conventions and its missing values."""
