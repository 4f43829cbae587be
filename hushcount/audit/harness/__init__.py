"""What probes run on: federations of the audit's own, in memory or as daemons, and patches."""
