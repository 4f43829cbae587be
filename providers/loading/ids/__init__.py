"""The ID columns: their spelling, their shapes, and hashing them."""
