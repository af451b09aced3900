"""The plots in the middle of the dashboard."""
