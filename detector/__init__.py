"""Finds slips from observations and products alone, and holds the reliability theory."""
