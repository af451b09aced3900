"""The words in which the dashboard, the terminal and the report describe a session."""
