"""Sources, monitor and outputs joined up: the daemon, and the same path over finished data."""
