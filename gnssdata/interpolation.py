"""Reads sampled orbits and clocks between their samples, and never beyond them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gnssdata.arrays import Floats, Ints
from gnssdata.jit import compiled
from gnssdata.products import Clocks, Orbits

ORBIT_POINTS = 10
FEWEST_ORBIT_POINTS = 8
# One missing sample is bridged; two in a row are a gap.
GAP_IN_SAMPLES = 2.5
# A signal received at the first sample left its satellite one light time earlier.
MARGIN_S = 0.2


def orbit_at(orbits: Orbits, sat: str, time_s: Floats) -> Floats:
    """Positions `[time, xyz]` at GPS times; NaN where the orbit does not cover them."""
    return orbit_state_at(orbits, sat, time_s)[:, 0]


def orbit_state_at(orbits: Orbits, sat: str, time_s: Floats) -> Floats:
    """Position, velocity and acceleration, `[time, 3, xyz]`, in metres and seconds."""
    state = np.full((len(time_s), 3, 3), np.nan)
    if sat in orbits.sats:
        samples_m = orbits.position_m[:, orbits.sats.index(sat)]
        for node_s, node_m, inside in _covered_runs(orbits.time_s, samples_m, time_s):
            if len(node_s) >= FEWEST_ORBIT_POINTS:
                state[inside] = _polynomial_state(node_s, node_m, time_s[inside])
    return state


def clock_state_at(clocks: Clocks, sat: str, time_s: Floats) -> Floats:
    """Offset (s) and drift (s/s), `[time, 2]`. Clock noise is a random walk, so lines are best."""
    state = np.full((len(time_s), 2), np.nan)
    if sat in clocks.sats:
        samples_s = clocks.offset_s[:, clocks.sats.index(sat), None]
        for node_s, offset_s, inside in _covered_runs(clocks.time_s, samples_s, time_s):
            left = np.clip(np.searchsorted(node_s, time_s[inside]) - 1, 0, len(node_s) - 2)
            drift = (np.diff(offset_s[:, 0]) / np.diff(node_s))[left]
            state[inside, 0] = offset_s[left, 0] + drift * (time_s[inside] - node_s[left])
            state[inside, 1] = drift
    return state


def _covered_runs(
    sample_s: Floats, samples: Floats, time_s: Floats
) -> Iterator[tuple[Floats, Floats, Ints]]:
    """Each gap-free run of two or more samples, and the indices of the times that it covers."""
    present = np.isfinite(samples.sum(axis=1))
    node_s, values = sample_s[present], samples[present]
    if len(node_s) < 2:
        return
    spacing_s = np.diff(node_s)
    # Joined files may differ in spacing, and some satellites may be sampled less often.
    grid_s = np.pad(np.diff(sample_s), 1)
    local_s = np.minimum(grid_s[1:-1], np.maximum(grid_s[:-2], grid_s[2:]))[present[:-1]]
    longest_s = GAP_IN_SAMPLES * np.maximum(local_s[: len(spacing_s)], np.median(spacing_s))
    bounds = [0, *(np.flatnonzero(spacing_s > longest_s) + 1), len(node_s)]
    for first, end in pairwise(bounds):
        covered = (time_s >= node_s[first] - MARGIN_S) & (time_s <= node_s[end - 1] + MARGIN_S)
        if end - first > 1 and covered.any():
            yield node_s[first:end], values[first:end], np.flatnonzero(covered)


@compiled
def _polynomial_state(node_s: Floats, node_m: Floats, time_s: Floats) -> Floats:
    """The polynomial through the nearest samples and its two derivatives, in Newton's form."""
    points = min(ORBIT_POINTS, len(node_s))
    state = np.empty((len(time_s), 3, 3))
    divided = np.empty((3, points))
    first, after = -1, 0
    for row in range(len(time_s)):
        while after < len(node_s) and node_s[after] < time_s[row]:
            after += 1
        while after > 0 and node_s[after - 1] >= time_s[row]:
            after -= 1
        wanted = min(max(after - points // 2, 0), len(node_s) - points)
        for axis in range(3):
            if wanted != first:
                for j in range(points):
                    divided[axis, j] = node_m[wanted + j, axis]
                for order in range(1, points):
                    for j in range(points - 1, order - 1, -1):
                        span_s = node_s[wanted + j] - node_s[wanted + j - order]
                        divided[axis, j] = (divided[axis, j] - divided[axis, j - 1]) / span_s
            value, slope, bend = divided[axis, points - 1], 0.0, 0.0
            for j in range(points - 2, -1, -1):
                lag_s = time_s[row] - node_s[wanted + j]
                bend = bend * lag_s + 2 * slope
                slope = slope * lag_s + value
                value = value * lag_s + divided[axis, j]
            state[row, 0, axis], state[row, 1, axis], state[row, 2, axis] = value, slope, bend
        first = wanted
    return state
