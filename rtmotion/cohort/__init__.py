"""Tunes a breathing filter to a cohort: reads its runs, measures them, and advises a filter."""
