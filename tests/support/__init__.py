"""What many tests share: federations, stores, loads and faults to inflict."""
