"""The live monitor: its loop, the operator's commands, and writing sessions to disk."""
