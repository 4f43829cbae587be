"""The checks of the shares engine: lining up, finding values, and tables."""
