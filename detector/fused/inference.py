"""Alternates between deciding the slips and learning the noise and the orbit from the rest."""

from typing import NamedTuple

import numpy as np

from detector.fused.arcs import Arcs
from detector.fused.gf_view import GfView
from detector.fused.hypotheses import GF_FREEDOM, LC_FREEDOM, MW_FREEDOM, Evidence, misfit_cost
from detector.fused.lc_view import Adjustment, LcNoise, LcRows, adjust, position_equations
from detector.fused.mw_view import MwView
from detector.fused.noise import Groups
from detector.fused.search import Decisions, search
from detector.fused.smoothness import Prediction, Smoothness, loose_prediction
from detector.steps import Steps
from gnssdata.arrays import Flags, Floats, Ints
from gnssdata.combinations import gf_m, lc_m

_PASSES = 3
# A step counts as known, for the sake of its neighbours, when this sure.
_SURE = 0.9


class Inference(NamedTuple):
    """The last pass."""

    evidence: Evidence
    decisions: Decisions
    prediction: Prediction
    adjustment: Adjustment
    """With the sure slips taken out and the doubtful rows left out."""
    lc_noise: LcNoise


def infer(
    steps: Steps,
    arcs: Arcs,
    rows: LcRows,
    smoothness: Smoothness,
    unit_cycles: float,
    slip_cost: float,
) -> Inference:
    """The first pass does without the orbit, since unfound slips would bend it."""
    bands = Groups.by_elevation(arcs.elevation_deg)
    gf, mw = GfView(arcs, steps.gf_m, bands), MwView(arcs, steps.mw_cycles, bands)
    lc_noise = LcNoise(arcs, bands)
    prediction = loose_prediction(len(rows.first) - 1)
    breaks = gf.suspects() | arcs.flagged
    gf_slip_m = lc_slip_m = np.where(breaks, np.nan, 0.0)
    for done in range(_PASSES):
        mw_jump_cycles, mw_sigma_cycles, breaks = mw.measure(breaks)
        if not done:
            lc_slip_m = np.where(breaks, np.nan, 0.0)
        evidence = Evidence(
            *gf.measure(gf_slip_m),
            mw_jump_cycles,
            mw_sigma_cycles,
            arcs.flagged,
            unit_cycles,
            slip_cost,
        )
        adjustment = adjust(rows, lc_slip_m, 1 / lc_noise.variance_m2, prediction)
        if done and smoothness.is_available:
            weight = _tail_weight(adjustment, lc_slip_m) / lc_noise.variance_m2
            prediction = smoothness.predict(*position_equations(rows, lc_slip_m, weight))
            adjustment = adjust(rows, lc_slip_m, 1 / lc_noise.variance_m2, prediction)
        lc_noise.learn(adjustment, lc_slip_m)
        decisions = search(
            _unsettled_epochs(arcs, rows, evidence, adjustment),
            rows,
            lc_noise.variance_m2,
            evidence,
            prediction,
            adjustment.solution_m,
            adjustment.cofactor_m2,
        )
        breaks, gf_slip_m, lc_slip_m = _known_slips(decisions)
    adjustment = adjust(rows, lc_slip_m, 1 / lc_noise.variance_m2, prediction)
    return Inference(evidence, decisions, prediction, adjustment, lc_noise)


def _unsettled_epochs(arcs: Arcs, rows: LcRows, evidence: Evidence, adjustment: Adjustment) -> Ints:
    """Epochs with a row whose misfit could pay for a slip. The others need no search."""
    lc_squared = adjustment.residual_m**2 / adjustment.residual_variance_m2
    cost = sum(
        misfit_cost(squared, freedom)
        for squared, freedom in (
            ((evidence.gf_jump_m / evidence.gf_sigma_m) ** 2, GF_FREEDOM),
            ((evidence.mw_jump_cycles / evidence.mw_sigma_cycles) ** 2, MW_FREEDOM),
            (np.where(np.isnan(rows.misclosure_m), 0.0, lc_squared), LC_FREEDOM),
        )
    )
    return np.unique(arcs.epoch[~(cost < evidence.slip_cost) | arcs.flagged])


def _known_slips(decisions: Decisions) -> tuple[Flags, Floats, Floats]:
    """Where a slip may be, and its effect on GF and Lc: zero for none, NaN if unsure."""
    breaks = decisions.slip_probability > 0.5
    sized = decisions.confidence > _SURE
    unsized_m = np.where(breaks, np.nan, 0.0)
    gf_slip_m = np.where(sized, gf_m(decisions.dn1, decisions.dn2), unsized_m)
    unsized_m[decisions.slip_probability + decisions.fault_probability > 1 - _SURE] = np.nan
    return breaks, gf_slip_m, np.where(sized, lc_m(decisions.dn1, decisions.dn2), unsized_m)


def _tail_weight(adjustment: Adjustment, slip_m: Floats) -> Floats:
    squared = (adjustment.residual_m - slip_m) ** 2 / adjustment.residual_variance_m2
    return np.asarray(np.fmin(1.0, (LC_FREEDOM + 1) / (LC_FREEDOM + squared)))
