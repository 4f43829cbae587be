"""Noise, its cost, and the ring of positions on which samples and budgets are laid out."""
