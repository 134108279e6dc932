"""A small detector to copy: `slipbench run --detector examples/gf_jump.py:detect`."""

import numpy as np

from slipbench import Event, Findings, Observations, Products


def detect(observations: Observations, products: Products, threshold_m: float = 0.04) -> Findings:
    """Call it a slip where a step of L1 − L2 stands out from the steps on both sides of it."""
    step_m = np.diff(observations.gf_m, axis=0, prepend=np.nan)  # [epoch, satellite]
    step_m[observations.new_signal] = np.nan
    padded_m = np.pad(step_m, ((1, 1), (0, 0)), constant_values=np.nan)
    # The ionosphere moves neighbouring steps alike. A slip moves one step alone.
    excess_m = np.minimum(np.abs(step_m - padded_m[:-2]), np.abs(step_m - padded_m[2:]))
    events = [
        Event(epoch, observations.sats[column], test="gf-jump")
        for epoch, column in np.argwhere(excess_m > threshold_m).tolist()
    ]
    return Findings(events)
