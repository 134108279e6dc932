"""Detectors by name: the built-in ones, and users' own in Python or any other language."""
