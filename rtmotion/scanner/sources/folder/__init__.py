"""Following a folder that a scanner writes to. Nothing here writes in it."""
