"""Where results go: the terminal, pictures and CSV files. It computes no figure of its own."""
