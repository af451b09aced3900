"""Numerics only: rigid algebra, realignment, filters, censoring, spectra and the forecast."""
