"""Reading text as people save it, and writing files so that a crash leaves none half made."""
