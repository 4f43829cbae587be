"""Talking to providers: connections, one query's streams, the relay and the order of rounds."""
