"""The cards, bars and tables around the plots."""
