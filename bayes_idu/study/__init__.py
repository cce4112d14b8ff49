"""The study file: its keys, overrides, scenarios and quantities. Nothing here knows PyMC."""
