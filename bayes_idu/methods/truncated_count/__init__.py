"""One source: those seen once, twice and more often say how many were never seen."""
