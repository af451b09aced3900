"""Motion files, and tuning a filter to a cohort of them."""
