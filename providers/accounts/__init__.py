"""What a provider keeps count of: the ledger, the audit log, metrics and callers' rates."""
