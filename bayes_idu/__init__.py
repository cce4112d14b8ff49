"""Bayesian estimates of how many people inject drugs."""
