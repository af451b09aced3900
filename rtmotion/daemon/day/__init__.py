"""A scanning day: which session each file belongs to, and which session is on the screen."""
