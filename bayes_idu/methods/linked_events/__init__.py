"""A treatment cohort, linked to events that only the population can have."""
