"""Profiles: the settings for a population."""
