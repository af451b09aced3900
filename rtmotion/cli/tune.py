"""`rtmotion tune`."""


def tune() -> None:
    """Derive a profile from a cohort."""
