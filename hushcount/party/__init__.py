"""One party's folder: making it, joining a federation, and running a provider from it."""
