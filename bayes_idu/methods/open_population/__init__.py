"""Jolly-Seber: one source over several periods, while people join and leave."""
