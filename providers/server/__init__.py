"""The daemon: its port, its gRPC service, its peers and its cluster."""
