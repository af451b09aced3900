"""The scanner simulator."""
