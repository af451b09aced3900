"""Whether there is enough data to stop: goals, checklist and set-up checks. All are pure functions."""
