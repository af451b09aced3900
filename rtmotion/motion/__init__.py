"""Numerics only: rigid transforms, realignment, motion within a volume, image quality, and measures of a trace."""
