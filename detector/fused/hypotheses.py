"""What may have happened in one step, and what each possibility costs.

A cost is minus the log of a probability density.
A hypothesis is a row of numbers, with the columns named below.
"""

import math
from typing import NamedTuple

import numpy as np

from detector.fused.tails import CAUTIOUS_FREEDOM, Tail, misfit_cost, tail_with
from gnssdata.arrays import Flags, Floats
from gnssdata.combinations import gf_m, lc_m
from gnssdata.jit import inlined

KIND, DN1, DN2, COST, LC_SHIFT, LC_EXTRA_VARIANCE = range(6)
COLUMNS = 6
# No slip; no slip but a fault in the range model; a whole-cycle slip; a jump of any real size;
# data that no jump of the phases explains, as from a mislabelled satellite.
QUIET, RANGE_FAULT, WHOLE, FRACTIONAL, GARBLED = 0.0, 1.0, 2.0, 3.0, 4.0

MOST_HYPOTHESES = 96
# Anything this much costlier than the best is dropped: odds of about one in a million.
PRUNE_COST = 14.0

# The share of jumps that are fractional, and the share that are garbled.
_ODD_JUMP_COST = -math.log(0.003)
# The chance of a fault in one step's range model, and of one in its code.
_FAULT_COST = -math.log(1e-4)
FAULT_SCALE_M = 0.1
_FAULT_SCALE_CYCLES = 1.0
_CAUTIOUS_TAIL = tail_with(CAUTIOUS_FREEDOM)
# Σ 8s / (1 + s)³ over s = max(|ΔN1|, |ΔN2|), which makes the prior of sizes sum to one.
_SIZE_NORMALISER = 3.543

LC_PER_N1_M, LC_PER_N2_M = lc_m(1.0, 0.0), lc_m(0.0, 1.0)
GF_PER_N1_M, GF_PER_N2_M = gf_m(1.0, 0.0), gf_m(0.0, 1.0)
# A slip is also a wide lane w and a number n of (1, 1): ΔN1 = n and ΔN2 = n − w.
_GF_PER_BOTH_M = GF_PER_N1_M + GF_PER_N2_M
_LC_PER_GF = (LC_PER_N1_M + LC_PER_N2_M) / _GF_PER_BOTH_M
_LC_PER_WIDE_LANE_M = _LC_PER_GF * GF_PER_N2_M - LC_PER_N2_M


class Model(NamedTuple):
    """The prior, and the shapes of the errors."""

    unit_cycles: float
    """The smallest slip: 1, or 0.5 with half cycles."""
    slip_cost: float
    """Of the prior odds that an unflagged step holds a slip."""
    gf_tail: Tail = _CAUTIOUS_TAIL
    mw_tail: Tail = _CAUTIOUS_TAIL
    lc_tail: Tail = _CAUTIOUS_TAIL


class Evidence(NamedTuple):
    """What each step's own arc says."""

    gf_jump_m: Floats
    gf_sigma_m: Floats
    mw_jump_cycles: Floats
    mw_sigma_cycles: Floats
    flagged: Flags


class Step(NamedTuple):
    """One row of the evidence."""

    gf_jump_m: float
    gf_sigma_m: float
    mw_jump_cycles: float
    mw_sigma_cycles: float
    unit_cycles: float
    slip_cost: float
    gf_tail: Tail
    mw_tail: Tail


@inlined
def step_at(evidence: Evidence, model: Model, row: int) -> Step:
    """A step that the receiver has flagged is as likely to hold a slip as not."""
    return Step(
        evidence.gf_jump_m[row],
        evidence.gf_sigma_m[row],
        evidence.mw_jump_cycles[row],
        evidence.mw_sigma_cycles[row],
        model.unit_cycles,
        0.0 if evidence.flagged[row] else model.slip_cost,
        model.gf_tail,
        model.mw_tail,
    )


@inlined
def fault_size_cost(size: float, scale: float) -> float:
    """Faults, such as a jump of a satellite's clock, come in all sizes: a Cauchy density."""
    return math.log(math.pi * (scale + size * size / scale))


@inlined
def _prior_cost(step: Step, size_cycles: float) -> float:
    """Small slips are likelier than large ones; no pair is favoured beyond that."""
    size_cost = 3 * math.log(1 + size_cycles / step.unit_cycles) + math.log(_SIZE_NORMALISER)
    return size_cost + step.slip_cost


@inlined
def _put(
    out: Floats, kind: float, dn1: float, dn2: float, cost: float, shift_m: float, extra_m2: float
) -> None:
    out[KIND], out[DN1], out[DN2], out[COST] = kind, dn1, dn2, cost
    out[LC_SHIFT], out[LC_EXTRA_VARIANCE] = shift_m, extra_m2


@inlined
def put_pair(step: Step, dn1: float, dn2: float, has_lc: bool, out: Floats) -> None:
    """Write the hypothesis of one pair of integers, which may be (0, 0)."""
    gf_off_m = step.gf_jump_m - dn1 * GF_PER_N1_M - dn2 * GF_PER_N2_M
    mw_off = step.mw_jump_cycles - dn1 + dn2
    cost = misfit_cost((mw_off / step.mw_sigma_cycles) ** 2, step.mw_tail)
    if has_lc and cost > _FAULT_COST:  # where Lc can speak, the code may be blamed
        fault_cost = _FAULT_COST + fault_size_cost(mw_off, _FAULT_SCALE_CYCLES)
        cost = min(cost, fault_cost - math.log(step.mw_sigma_cycles) - step.mw_tail.peak_cost)
    cost += misfit_cost((gf_off_m / step.gf_sigma_m) ** 2, step.gf_tail)
    size_cycles = max(abs(dn1), abs(dn2))
    if size_cycles > 0:
        cost += _prior_cost(step, size_cycles)
    shift_m = dn1 * LC_PER_N1_M + dn2 * LC_PER_N2_M
    _put(out, WHOLE if size_cycles > 0 else QUIET, dn1, dn2, cost, shift_m, 0.0)


@inlined
def _put_odd_jumps(step: Step, fractional: Floats, garbled: Floats) -> None:
    """GF and MW give a fractional jump's two real sizes, and so predict Lc, though loosely."""
    wide_lane = step.mw_jump_cycles
    # Pairs have the height of the error density left out of their cost, so it is put in here.
    odd_cost = _ODD_JUMP_COST - math.log(step.gf_sigma_m * step.mw_sigma_cycles)
    odd_cost -= step.gf_tail.peak_cost + step.mw_tail.peak_cost
    dn1 = (step.gf_jump_m + wide_lane * GF_PER_N2_M) / _GF_PER_BOTH_M
    doubt_cycles = (step.gf_sigma_m - step.mw_sigma_cycles * GF_PER_N2_M) / -_GF_PER_BOTH_M
    size_cycles = max(abs(dn1), abs(dn1 - wide_lane), doubt_cycles, step.unit_cycles)
    cost = (
        odd_cost + _prior_cost(step, size_cycles) + math.log(-_GF_PER_BOTH_M * step.unit_cycles**2)
    )
    shift_m = _LC_PER_GF * step.gf_jump_m + _LC_PER_WIDE_LANE_M * wide_lane
    extra_m2 = (_LC_PER_GF * step.gf_sigma_m) ** 2 + (
        _LC_PER_WIDE_LANE_M * step.mw_sigma_cycles
    ) ** 2
    _put(fractional, FRACTIONAL, dn1, dn1 - wide_lane, cost, shift_m, extra_m2)
    cost = (
        odd_cost + step.slip_cost + fault_size_cost(step.gf_jump_m, FAULT_SCALE_M + step.gf_sigma_m)
    )
    cost += fault_size_cost(wide_lane, _FAULT_SCALE_CYCLES + step.mw_sigma_cycles)
    _put(garbled, GARBLED, np.nan, np.nan, cost, 0.0, np.inf)


@inlined
def list_hypotheses(step: Step, has_lc: bool, out: Floats) -> int:
    """Write the hypotheses that GF and MW allow, cheapest first, and return their number."""
    put_pair(step, 0.0, 0.0, has_lc, out[0])
    _put_odd_jumps(step, out[1], out[2])
    count = 3
    if has_lc:
        _put(out[3], RANGE_FAULT, 0.0, 0.0, out[0, COST] + _FAULT_COST, 0.0, np.inf)
        count = 4
    best_cost = min(out[0, COST], out[1, COST])
    unit = step.unit_cycles
    nearest = np.rint(step.mw_jump_cycles / unit)
    for turn in range(2 * min(int(1.5 + 4 * step.mw_sigma_cycles / unit), 4) + 1):
        wide_lane = unit * (nearest + (turn + 1) // 2 * (1 if turn % 2 else -1))
        centre = (step.gf_jump_m + wide_lane * GF_PER_N2_M) / _GF_PER_BOTH_M
        for direction in (1, -1):  # walk away from the best fit to GF until the cost is too high
            dn1 = unit * (np.rint(centre / unit) + min(direction, 0))
            for _ in range(8):
                if count < MOST_HYPOTHESES and (dn1 != 0 or wide_lane != 0):
                    put_pair(step, dn1, dn1 - wide_lane, has_lc, out[count])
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


@inlined
def pair_from_phase(step: Step, lc_jump_m: float) -> tuple[float, float]:
    """The pair nearest to the jumps in Lc and GF, for when the code misleads."""
    unit, gf_jump_m = step.unit_cycles, step.gf_jump_m
    wide_lane = unit * np.rint((lc_jump_m - _LC_PER_GF * gf_jump_m) / _LC_PER_WIDE_LANE_M / unit)
    dn1 = unit * np.rint((lc_jump_m + wide_lane * LC_PER_N2_M) / (LC_PER_N1_M + LC_PER_N2_M) / unit)
    return dn1, dn1 - wide_lane
