"""What probes reason with: exact statistics, and all that a coalition can see or work out."""
