"""Dialling a provider over mutual TLS. Nothing else in `mpc` imports this package."""
