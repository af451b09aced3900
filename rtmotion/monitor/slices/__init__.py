"""Looking inside each volume, after its frame has been published."""
