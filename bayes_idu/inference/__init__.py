"""Sampling, checking, comparing and calibrating, written once for all methods."""
