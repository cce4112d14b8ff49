"""Capture-recapture: the overlaps between lists tell how many people are on none."""
