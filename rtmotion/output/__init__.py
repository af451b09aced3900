"""What a session leaves for the analyst: confounds, summary, images and report."""
