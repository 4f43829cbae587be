"""One organisation's daemon: loading, store, policy, ledger and the gRPC service."""
