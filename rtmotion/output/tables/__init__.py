"""Tables and JSON files: confounds, slice poses and summaries."""
