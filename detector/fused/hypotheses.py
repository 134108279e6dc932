"""What may have happened in one step, and what each possibility costs.

A cost is minus the log of a probability density. Errors follow Student's t, for its heavy tails.
A hypothesis is a row of numbers, with the columns named below.
"""

import math
from typing import NamedTuple

import numpy as np

from gnssdata.arrays import Flags, Floats
from gnssdata.combinations import gf_m, lc_m
from gnssdata.jit import compiled

KIND, DN1, DN2, COST, LC_SHIFT, LC_EXTRA_VARIANCE = range(6)
COLUMNS = 6
# No slip; no slip but a fault in the range model; a whole-cycle slip; a jump of any real size.
QUIET, RANGE_FAULT, WHOLE, FRACTIONAL = 0.0, 1.0, 2.0, 3.0

MOST_HYPOTHESES = 96
# Anything this much costlier than the best is dropped: odds of about one in a million.
PRUNE_COST = 14.0

GF_FREEDOM, MW_FREEDOM, LC_FREEDOM = 4.0, 4.0, 8.0
_FRACTIONAL_COST = -math.log(0.01)
_RANGE_FAULT_COST = -math.log(1e-4)
# Code has faults of its own, so where Lc can speak MW alone cannot overrule it.
_MOST_MW_COST = 11.0
# Σ 8s / (1 + s)³ over s = max(|ΔN1|, |ΔN2|), which makes the prior of sizes sum to one.
_SIZE_NORMALISER = 3.543

LC_PER_N1_M, LC_PER_N2_M = lc_m(1.0, 0.0), lc_m(0.0, 1.0)
GF_PER_N1_M, GF_PER_N2_M = gf_m(1.0, 0.0), gf_m(0.0, 1.0)
# A slip is also a wide lane w and a number n of (1, 1): ΔN1 = n and ΔN2 = n − w.
_GF_PER_BOTH_M = GF_PER_N1_M + GF_PER_N2_M
_LC_PER_GF = (LC_PER_N1_M + LC_PER_N2_M) / _GF_PER_BOTH_M
_LC_PER_WIDE_LANE_M = _LC_PER_GF * GF_PER_N2_M - LC_PER_N2_M


def _t_normaliser(freedom: float) -> float:
    gammas = math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2)
    return gammas + 0.5 * math.log(freedom * math.pi)


_ARC_NORMALISER = _t_normaliser(GF_FREEDOM) + _t_normaliser(MW_FREEDOM)
LC_NORMALISER = _t_normaliser(LC_FREEDOM)


class Evidence(NamedTuple):
    """What each step's own arc says, and the prior."""

    gf_jump_m: Floats
    gf_sigma_m: Floats
    mw_jump_cycles: Floats
    mw_sigma_cycles: Floats
    flagged: Flags
    unit_cycles: float
    """The smallest slip: 1, or 0.5 with half cycles."""
    slip_cost: float
    """Of the prior odds that an unflagged step holds a slip."""


@compiled
def misfit_cost(squared: float, freedom: float) -> float:
    """The cost of a standardised error, above that of no error."""
    return 0.5 * (freedom + 1) * math.log(1 + squared / freedom)


@compiled
def _prior_cost(evidence: Evidence, row: int, size_cycles: float) -> float:
    """Small slips are likelier than large ones; no pair is favoured beyond that."""
    size_cost = 3 * math.log(1 + size_cycles / evidence.unit_cycles) + math.log(_SIZE_NORMALISER)
    return size_cost + (0.0 if evidence.flagged[row] else evidence.slip_cost)


@compiled
def _put(
    out: Floats, kind: float, dn1: float, dn2: float, cost: float, shift_m: float, extra_m2: float
) -> None:
    out[KIND], out[DN1], out[DN2], out[COST] = kind, dn1, dn2, cost
    out[LC_SHIFT], out[LC_EXTRA_VARIANCE] = shift_m, extra_m2


@compiled
def put_pair(
    evidence: Evidence, row: int, dn1: float, dn2: float, has_lc: bool, out: Floats
) -> None:
    """Write the hypothesis of one pair of integers, which may be (0, 0)."""
    gf_off = (
        evidence.gf_jump_m[row] - dn1 * GF_PER_N1_M - dn2 * GF_PER_N2_M
    ) / evidence.gf_sigma_m[row]
    mw_off = (evidence.mw_jump_cycles[row] - dn1 + dn2) / evidence.mw_sigma_cycles[row]
    mw_cost = misfit_cost(mw_off * mw_off, MW_FREEDOM)
    cost = misfit_cost(gf_off * gf_off, GF_FREEDOM)
    cost += min(mw_cost, _MOST_MW_COST) if has_lc else mw_cost
    size_cycles = max(abs(dn1), abs(dn2))
    if size_cycles > 0:
        cost += _prior_cost(evidence, row, size_cycles)
    shift_m = dn1 * LC_PER_N1_M + dn2 * LC_PER_N2_M
    _put(out, WHOLE if size_cycles > 0 else QUIET, dn1, dn2, cost, shift_m, 0.0)


@compiled
def _put_fractional(evidence: Evidence, row: int, out: Floats) -> None:
    """GF and MW give the jump's two real sizes, and so predict Lc, though loosely."""
    gf_sigma_m, mw_sigma = evidence.gf_sigma_m[row], evidence.mw_sigma_cycles[row]
    wide_lane = evidence.mw_jump_cycles[row]
    dn1 = (evidence.gf_jump_m[row] + wide_lane * GF_PER_N2_M) / _GF_PER_BOTH_M
    doubt_cycles = (gf_sigma_m - mw_sigma * GF_PER_N2_M) / -_GF_PER_BOTH_M
    size_cycles = max(abs(dn1), abs(dn1 - wide_lane), doubt_cycles, evidence.unit_cycles)
    # Pairs have the height of the error density left out of their cost, so it is put in here.
    cell = -_GF_PER_BOTH_M * evidence.unit_cycles**2 / (gf_sigma_m * mw_sigma)
    cost = _FRACTIONAL_COST + _prior_cost(evidence, row, size_cycles)
    cost += math.log(cell) - _ARC_NORMALISER
    shift_m = _LC_PER_GF * evidence.gf_jump_m[row] + _LC_PER_WIDE_LANE_M * wide_lane
    extra_m2 = (_LC_PER_GF * gf_sigma_m) ** 2 + (_LC_PER_WIDE_LANE_M * mw_sigma) ** 2
    _put(out, FRACTIONAL, dn1, dn1 - wide_lane, cost, shift_m, extra_m2)


@compiled
def list_hypotheses(evidence: Evidence, row: int, has_lc: bool, out: Floats) -> int:
    """Write the hypotheses that GF and MW allow, cheapest first, and return their number."""
    put_pair(evidence, row, 0.0, 0.0, has_lc, out[0])
    _put_fractional(evidence, row, out[1])
    count = 2
    if has_lc:
        _put(out[2], RANGE_FAULT, 0.0, 0.0, out[0, COST] + _RANGE_FAULT_COST, 0.0, np.inf)
        count = 3
    best_cost = min(out[0, COST], out[1, COST])
    unit = evidence.unit_cycles
    nearest = np.rint(evidence.mw_jump_cycles[row] / unit)
    for turn in range(2 * min(int(1.5 + 4 * evidence.mw_sigma_cycles[row] / unit), 4) + 1):
        wide_lane = unit * (nearest + (turn + 1) // 2 * (1 if turn % 2 else -1))
        centre = (evidence.gf_jump_m[row] + wide_lane * GF_PER_N2_M) / _GF_PER_BOTH_M
        for direction in (1, -1):  # walk away from the best fit to GF until the cost is too high
            dn1 = unit * (np.rint(centre / unit) + min(direction, 0))
            for _ in range(8):
                if count < MOST_HYPOTHESES and (dn1 != 0 or wide_lane != 0):
                    put_pair(evidence, row, dn1, dn1 - wide_lane, has_lc, out[count])
                    if out[count, COST] > best_cost + PRUNE_COST:
                        break
                    best_cost = min(best_cost, out[count, COST])
                    count += 1
                dn1 += direction * unit
    for k in range(1, count):
        while k > 0 and out[k - 1, COST] > out[k, COST]:
            for column in range(COLUMNS):
                out[k - 1, column], out[k, column] = out[k, column], out[k - 1, column]
            k -= 1
    return count


@compiled
def pair_from_phase(evidence: Evidence, row: int, lc_jump_m: float) -> tuple[float, float]:
    """The pair nearest to the jumps in Lc and GF, for when the code misleads."""
    unit, gf_jump_m = evidence.unit_cycles, evidence.gf_jump_m[row]
    wide_lane = unit * np.rint((lc_jump_m - _LC_PER_GF * gf_jump_m) / _LC_PER_WIDE_LANE_M / unit)
    dn1 = unit * np.rint((lc_jump_m + wide_lane * LC_PER_N2_M) / (LC_PER_N1_M + LC_PER_N2_M) / unit)
    return dn1, dn1 - wide_lane
