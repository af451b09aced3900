"""The HTML reports of a session and of a cohort."""
