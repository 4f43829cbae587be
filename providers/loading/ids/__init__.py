"""The ID columns: one spelling for every source, the checks that they will match, and hashing."""
