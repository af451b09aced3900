"""Scanner files in, volumes out."""
