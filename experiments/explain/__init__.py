"""Replays one trial, shows why it failed, and saves it as a fixture."""
