"""The result folder, and the tables and intervals computed from it."""
