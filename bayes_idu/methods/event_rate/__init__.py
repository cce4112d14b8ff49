"""The event-based multiplier: events counted, over events a person from reweighted interviews."""
