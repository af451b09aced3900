"""Exporting sessions as a BIDS derivatives dataset."""
