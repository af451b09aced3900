"""Volumes in, numbered events out; the fold over those events, and their journal."""
