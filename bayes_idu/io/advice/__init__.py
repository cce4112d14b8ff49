"""Trying each line that a message offers, and looking for one if none of them works."""
