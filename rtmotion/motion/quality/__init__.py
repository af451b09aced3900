"""Measures of the images themselves: the head's outline, lost signal, DVARS and amplitude maps."""
