"""A session on disk: reading, writing and repairing its journal, and listing saved sessions."""
