"""The mean of MW after each step against its mean before."""

import numpy as np

from detector.fused.arcs import Arcs, ends_of
from detector.fused.noise import Groups, local_level
from gnssdata.arrays import Flags, Floats, Ints
from gnssdata.jit import compiled, inlined

# Multipath is correlated, so longer means gain little.
_WINDOW = 8
_MOST_ROUNDS = 4
_SMALLEST_SIGMA_CYCLES = 0.02
_TYPICAL_SIGMA_CYCLES = 0.3
NO_CODE_SIGMA_CYCLES = 30.0


class MwView:
    """The means stop at any other step that may be a slip, so no repair vouches for another."""

    def __init__(self, arcs: Arcs, mw_cycles: Floats, bands: Groups) -> None:
        self._arcs, self._bands = arcs, bands
        self._start_cycles, self._end_cycles = ends_of(arcs, mw_cycles)
        self._arc_edges = np.flatnonzero(np.append(~arcs.joined, True))

    def measure(self, breaks: Flags) -> tuple[Floats, Floats, Flags]:
        """Each step's jump and its scale, and `breaks` with the jumps that only MW shows."""
        joined = self._arcs.joined
        step_cycles = np.where(breaks, np.nan, self._end_cycles - self._start_cycles)
        usual = self._bands.variances(step_cycles, _TYPICAL_SIGMA_CYCLES)
        local = local_level(np.minimum(step_cycles**2, 16 * usual), joined, usual, 2.0, 0.85, 0)
        point_variance = local / 2 + _SMALLEST_SIGMA_CYCLES**2
        start, end = self._start_cycles, self._end_cycles
        jump, variance = _compare_means(start, end, point_variance, joined, breaks)
        # What averaging leaves beyond white noise, as a share of one point's variance.
        spread = self._bands.variances(
            np.where(breaks, np.nan, jump / np.sqrt(point_variance)), 1.0
        )
        multipath = np.maximum(spread - 2 / _WINDOW, 0.05) * point_variance
        sigma = np.sqrt(variance + multipath)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            found = _peaks(jump, sigma, joined, breaks)
            breaks = breaks | found
            if not (rounds_left and found.any()):
                break
            rows = self._whole_arcs(found)  # the other arcs' means stay as they are
            jump[rows], variance = _compare_means(
                start[rows], end[rows], point_variance[rows], joined[rows], breaks[rows]
            )
            sigma[rows] = np.sqrt(variance + multipath[rows])
        known = np.isfinite(jump)
        return np.where(known, jump, 0.0), np.where(known, sigma, NO_CODE_SIGMA_CYCLES), breaks

    def _whole_arcs(self, marked: Flags) -> Ints:
        """The rows of every arc that has a marked one."""
        touched = np.logical_or.reduceat(marked, self._arc_edges[:-1])
        return np.flatnonzero(np.repeat(touched, np.diff(self._arc_edges)))


@compiled
def _compare_means(
    start: Floats, end: Floats, variance: Floats, joined: Flags, breaks: Flags
) -> tuple[Floats, Floats]:
    rows = len(start)
    jump, jump_variance = np.zeros(rows), np.zeros(rows)
    level, weight = np.empty(rows), np.empty(rows)
    for direction in (-1, 1):
        # A window meets each row's start going back, and each row's end going forward.
        near, far = (start, end) if direction < 0 else (end, start)
        for row in range(rows):
            value, beyond = near[row], row + direction
            has_beyond = 0 <= beyond < rows and joined[max(row, beyond)]
            if has_beyond and not (breaks[row] or breaks[beyond]):
                value = _without_spike(far[row], value, near[beyond], variance[row])
            known = np.isfinite(value)
            level[row], weight[row] = (value, 1 / variance[row]) if known else (0.0, 0.0)
        reach = 0
        for turn in range(rows):  # against the direction, so each window extends the one before
            row = turn if direction < 0 else rows - 1 - turn
            beyond = row + direction
            goes_on = turn > 0 and joined[max(row, beyond)] and not breaks[beyond]
            reach = min(reach + 1, _WINDOW) if goes_on else 1
            first = row if direction > 0 else row - reach + 1
            total = total_weight = 0.0
            for member in range(np.uint64(first), np.uint64(first + reach)):
                total += weight[member] * level[member]
                total_weight += weight[member]
            mean_variance = 1 / total_weight
            jump[row] += direction * total * mean_variance
            jump_variance[row] += mean_variance
    return jump, jump_variance


@inlined
def _without_spike(before: float, value: float, after: float, variance: float) -> float:
    """NaN in place of a code outlier: a value far from both neighbours, on the same side."""
    return np.nan if (value - before) * (value - after) > 32 * variance else value


@compiled
def _peaks(jump: Floats, sigma: Floats, joined: Flags, breaks: Flags) -> Flags:
    """The most significant row of each run that shows a jump of half a cycle or more."""
    found = np.zeros(len(jump), np.bool_)
    best, best_score = -1, 0.0
    for row in range(len(jump) + 1):
        inside = row < len(jump) and not breaks[row] and abs(jump[row]) > max(0.4, 4 * sigma[row])
        if best >= 0 and not (inside and joined[row]):
            found[best] = True
            best, best_score = -1, 0.0
        if inside and abs(jump[row]) / sigma[row] > best_score:
            best, best_score = row, abs(jump[row]) / sigma[row]
    return found
