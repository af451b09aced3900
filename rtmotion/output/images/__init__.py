"""Reads and writes NIfTI files: a run's volumes, and its amplitude maps."""
