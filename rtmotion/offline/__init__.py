"""The commands that work on finished data: analyze, label and study."""
