"""Who takes part: keys, cards, the federation file, and how a federation spells its IDs."""
