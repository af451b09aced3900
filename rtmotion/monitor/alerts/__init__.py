"""Raising and clearing alerts, with a file for each thing that is watched."""
