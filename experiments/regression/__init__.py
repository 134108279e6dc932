"""Compares a detector with a stored baseline, trial by trial."""
