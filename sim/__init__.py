"""Makes data and truth: orbits, tracking, clocks, ionosphere, noise, products and slips."""
