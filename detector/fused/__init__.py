"""The `fused` detector: Lc, GF and MW in one test over integer pairs."""
