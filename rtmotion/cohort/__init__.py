"""Tuning a filter to a cohort: who and what is in it, what is measured, and what is advised."""
