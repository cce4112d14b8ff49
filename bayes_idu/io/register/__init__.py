"""HIV registers, from the file that a register exports to one tidy row for each case."""
