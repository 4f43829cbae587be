"""One provider's moves on the shares engine, with a session for each kind of task."""
