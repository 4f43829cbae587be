"""Dialling a provider over mutual TLS. Nothing else in `mpc` imports this package."""

import os

# gRPC's own log lines would stand beside our one message. It reads this when it is first loaded.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
