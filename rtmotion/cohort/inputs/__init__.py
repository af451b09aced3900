"""Reads a cohort: its motion files, and the tables of participants, TRs and parcels."""
