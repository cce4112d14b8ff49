"""Each guess returns the value of an option that the study omits, and says where it is unsure."""
