"""Files as users save them, and the files that a fit writes."""
