"""Results as text, pictures and files. It computes no figure of its own."""
