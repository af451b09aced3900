"""Whether each series was set up as it should be: pure functions of the headers and the study."""
