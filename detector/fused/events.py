"""Turns each row's probabilities into slips, outliers and suspects."""

import numpy as np

from detector.findings import Event, Kind
from detector.fused.arcs import Arcs
from detector.fused.inference import Inference
from gnssdata.arrays import Flags

# χ² with two degrees of freedom at 0.1%.
_RETURN_LIMIT = 13.8
_TEST = "fused"


def events_of(
    sats: tuple[str, ...], arcs: Arcs, inference: Inference, min_confidence: float
) -> list[Event]:
    """The events in order of time. A flagged step is a slip unless it is surely none."""
    decisions = inference.decisions
    slipped = decisions.slip_probability > np.where(arcs.flagged, 1 - min_confidence, 0.5)
    trusted = decisions.confidence >= min_confidence
    outlier = _outliers(arcs, inference, slipped, trusted)
    returns = np.roll(outlier, 1)
    # A sized outlier has a sized return; `_outliers` has checked that the two cancel.
    trusted &= ~outlier | np.roll(trusted, -1)
    suspect = ~slipped & (decisions.slip_probability + decisions.fault_probability > 0.5)
    suspect |= ~slipped & _share_a_slip(arcs, decisions.slip_probability * ~slipped)
    events = []
    for row in np.flatnonzero((slipped | outlier | suspect) & ~returns).tolist():
        kind: Kind = "outlier" if outlier[row] else "slip" if slipped[row] else "suspect"
        size = (float(decisions.dn1[row]) + 0.0, float(decisions.dn2[row]) + 0.0)
        events.append(
            Event(
                int(arcs.epoch[row]),
                sats[arcs.sat[row]],
                kind,
                *(size if trusted[row] else (None, None)),
                test="lli" if arcs.flagged[row] else _TEST,
                confidence=None if kind == "suspect" else float(decisions.confidence[row]),
            )
        )
    return sorted(events, key=lambda event: (event.epoch, event.sat))


def _share_a_slip(arcs: Arcs, probability: np.ndarray) -> Flags:
    """Rows that together very likely hold a slip, though none does more likely than not."""
    together = np.bincount(arcs.epoch, probability)[arcs.epoch]
    return np.asarray((together > 0.9) & (probability > 0.1))


def _outliers(arcs: Arcs, inference: Inference, slipped: Flags, trusted: Flags) -> Flags:
    """Rows whose jump the next row undoes."""
    decisions, evidence, adjustment = inference.decisions, inference.evidence, inference.adjustment
    outlier = np.zeros(len(slipped), np.bool_)
    for row in np.flatnonzero(arcs.joined[1:] & (slipped[:-1] | slipped[1:])).tolist():
        pair = slice(row, row + 2)
        if outlier[row - 1] or arcs.flagged[pair].any():
            continue
        if trusted[pair].all():
            outlier[row] = not decisions.dn1[pair].sum() and not decisions.dn2[pair].sum()
        elif slipped[pair].all() or not trusted[pair].any():
            jumps = np.array([evidence.gf_jump_m[pair], adjustment.residual_m[pair]])
            variances = np.array(
                [evidence.gf_sigma_m[pair] ** 2, adjustment.residual_variance_m2[pair]]
            )
            apart = np.nansum(jumps**2 / variances, axis=0).min()
            together = np.nansum(jumps.sum(axis=1) ** 2 / variances.sum(axis=1))
            outlier[row] = together < _RETURN_LIMIT < apart
    return outlier
