"""A testbed for cycle-slip detection in GPS phase from low orbiters."""
