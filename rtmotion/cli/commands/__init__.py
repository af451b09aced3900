"""A module for each command. Each puts off its heavy imports, to keep `--help` quick."""
