"""Finding the head's pose in each volume, against a reference volume."""
