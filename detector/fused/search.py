"""Finds the likeliest joint explanations of each epoch, by a beam search over its satellites.

A *path* gives one hypothesis to each satellite taken so far. It carries a Kalman estimate of the
position correction and clock change, against which the next satellite's Lc is weighed.
"""

import math
from typing import NamedTuple

import numpy as np

from detector.fused.hypotheses import (
    COLUMNS,
    COST,
    DN1,
    DN2,
    FAULT_SCALE_M,
    FRACTIONAL,
    KIND,
    LC_EXTRA_VARIANCE,
    LC_SHIFT,
    MOST_HYPOTHESES,
    PRUNE_COST,
    RANGE_FAULT,
    WHOLE,
    Evidence,
    Model,
    Step,
    fault_size_cost,
    list_hypotheses,
    pair_from_phase,
    put_pair,
    step_at,
)
from detector.fused.lc_view import Adjustment, LcRows, explained
from detector.fused.smoothness import Prediction
from detector.fused.tails import Tail, misfit_cost, tail_weight
from gnssdata.arrays import Floats, Ints
from gnssdata.jit import compiled, inlined

_BEAM = 32
_CLOCK_SIGMA_M = 30.0
# Slips come in clusters: each one in an epoch makes the next five times likelier.
_CLUSTER_GAIN = math.log(5.0)
# Room for pairs that the paths suggest, beyond those that GF and MW do.
_ROOM = MOST_HYPOTHESES + 8

# A path is a row: state, covariance, cost, slips so far, and the covariance times the design row.
_STATE, _COVARIANCE, _PATH_COST, _SLIPS, _GAIN, _PATH_COLUMNS = 0, 4, 20, 21, 22, 26


class Decisions(NamedTuple):
    """For each row."""

    slip_probability: Floats
    fault_probability: Floats
    """Of no slip, but an Lc that the range model cannot explain."""
    dn1: Floats
    """The likeliest pair, given a slip; NaN if none is in the running."""
    dn2: Floats
    confidence: Floats
    """The probability of that very pair."""


class _Work(NamedTuple):
    """Scratch arrays for one epoch, indexed first by the satellite's place in it."""

    row: Ints
    value_m: Floats
    variance_m2: Floats
    hypotheses: Floats
    listed: Ints
    order: Ints
    paths: Floats
    """`[depth, path, column]`."""
    parent: Ints
    choice: Ints
    offers: Floats
    """The best extensions found so far: cost, path, hypothesis, innovation and its variance."""


@compiled
def search(
    epochs: Ints,
    rows: LcRows,
    lc_variance_m2: Floats,
    evidence: Evidence,
    model: Model,
    prediction: Prediction,
    earlier: Adjustment,
) -> Decisions:
    """Decide the rows of `epochs`. The earlier solutions carry a row across the epochs of a gap."""
    total = len(lc_variance_m2)
    decisions = Decisions(
        np.zeros(total),
        np.zeros(total),
        np.full(total, np.nan),
        np.full(total, np.nan),
        np.zeros(total),
    )
    most = 1
    for epoch in range(len(rows.first) - 1):
        most = max(most, rows.first[epoch + 1] - rows.first[epoch])
    work = _Work(
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most),
        np.empty((most, _ROOM, COLUMNS)),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty((most + 1, _BEAM, _PATH_COLUMNS)),
        np.empty((most + 1, _BEAM), np.int64),
        np.empty((most + 1, _BEAM), np.int64),
        np.empty((_BEAM + 1, 5)),
    )
    probability = np.empty(_ROOM)
    for epoch in epochs:
        sats = rows.first[epoch + 1] - rows.first[epoch]
        for k in range(sats):
            row = work.row[k] = rows.by_epoch[rows.first[epoch] + k]
            passed_m, passed_m2 = explained(
                rows, row, epoch, earlier.solution_m, earlier.cofactor_m2
            )
            work.value_m[k] = rows.misclosure_m[row] - passed_m
            work.variance_m2[k] = lc_variance_m2[row] + passed_m2
            has_lc = np.isfinite(work.value_m[k])
            work.listed[k] = list_hypotheses(
                step_at(evidence, model, row), has_lc, work.hypotheses[k]
            )
        _order_surest_first(work, sats)
        _start_path(work, sats, prediction.mean_m[epoch], prediction.covariance_m2[epoch])
        paths = 1
        for depth in range(sats):
            step = step_at(evidence, model, work.row[work.order[depth]])
            offers = _gather_offers(work, depth, paths, rows.design, step, model.lc_tail)
            paths = _extend_paths(work, depth, offers, model.lc_tail)
        _sum_paths(work, sats, paths, probability, decisions)
    return decisions


@inlined
def _order_surest_first(work: _Work, sats: int) -> None:
    """Satellites that GF and MW have already settled pin the clock down for the doubtful ones."""
    for k in range(sats):
        margin = work.hypotheses[k, 1, COST] - work.hypotheses[k, 0, COST]
        place = k
        while place > 0:
            other = work.order[place - 1]
            if work.hypotheses[other, 1, COST] - work.hypotheses[other, 0, COST] >= margin:
                break
            work.order[place] = other
            place -= 1
        work.order[place] = k


@inlined
def _start_path(work: _Work, sats: int, mean_m: Floats, covariance_m2: Floats) -> None:
    """The empty path: the predicted position, and a clock about the median misclosure."""
    path = work.paths[0, 0]
    path.fill(0.0)
    least_m = np.inf
    for k in range(sats):
        clock_m = work.value_m[k] - work.hypotheses[k, 0, LC_SHIFT]
        spread_m = 0.0
        for other in range(sats):
            if np.isfinite(work.value_m[other]):
                spread_m += abs(work.value_m[other] - work.hypotheses[other, 0, LC_SHIFT] - clock_m)
        if spread_m < least_m and np.isfinite(clock_m):
            least_m, path[_STATE + 3] = spread_m, clock_m
    for i in range(3):
        path[_STATE + i] = mean_m[i]
        for j in range(3):
            path[_COVARIANCE + 4 * i + j] = covariance_m2[i, j]
    path[_COVARIANCE + 15] = _CLOCK_SIGMA_M**2


@inlined
def _gather_offers(
    work: _Work, depth: int, paths: int, design: Floats, step: Step, tail: Tail
) -> int:
    """Try each hypothesis of the next satellite on each path, and keep the cheapest, in order."""
    k = work.order[depth]
    row, hypotheses, offers = work.row[k], work.hypotheses[k], work.offers
    has_lc = np.isfinite(work.value_m[k])
    kept, limit = 0, np.inf
    for p in range(paths):
        path = work.paths[depth, p]
        jump_m, variance_m2 = work.value_m[k], work.variance_m2[k]
        for i in range(4 if has_lc else 0):
            gain = 0.0
            for j in range(4):
                gain += path[_COVARIANCE + 4 * i + j] * design[row, j]
            path[_GAIN + i] = gain
            jump_m -= path[_STATE + i] * design[row, i]
            variance_m2 += gain * design[row, i]
        if has_lc and p < 2 and abs(jump_m - hypotheses[0, LC_SHIFT]) > 4 * math.sqrt(variance_m2):
            _add_pair_from_phase(work, k, step, jump_m)
        least_lc_cost = tail.peak_cost + 0.5 * math.log(variance_m2) if has_lc else 0.0
        discount = min(path[_SLIPS] * _CLUSTER_GAIN, step.slip_cost)
        for h in range(work.listed[k]):
            kind = hypotheses[h, KIND]
            cost = path[_PATH_COST] + hypotheses[h, COST] - (discount if kind >= WHOLE else 0.0)
            innovation_m, total_m2 = 0.0, np.inf
            if has_lc and np.isinf(hypotheses[h, LC_EXTRA_VARIANCE]):
                cost += fault_size_cost(jump_m, FAULT_SCALE_M) if cost < limit else 0.0
            elif has_lc:
                cost += least_lc_cost
                if cost >= limit:
                    continue
                innovation_m = jump_m - hypotheses[h, LC_SHIFT]
                total_m2 = variance_m2 + hypotheses[h, LC_EXTRA_VARIANCE]
                cost += misfit_cost(innovation_m**2 / total_m2, tail)
                if kind == FRACTIONAL:
                    cost += 0.5 * math.log(total_m2 / variance_m2)
            if cost < limit:
                place = kept
                while place > 0 and offers[place - 1, 0] > cost:
                    for column in range(5):
                        offers[place, column] = offers[place - 1, column]
                    place -= 1
                offers[place, 0], offers[place, 1], offers[place, 2] = cost, p, h
                offers[place, 3], offers[place, 4] = innovation_m, total_m2
                kept = min(kept + 1, _BEAM)
                limit = offers[0, 0] + PRUNE_COST
                if kept == _BEAM:
                    limit = min(limit, offers[_BEAM - 1, 0])
    while kept > 1 and offers[kept - 1, 0] > limit:
        kept -= 1
    return kept


@inlined
def _add_pair_from_phase(work: _Work, k: int, step: Step, lc_jump_m: float) -> None:
    dn1, dn2 = pair_from_phase(step, lc_jump_m)
    for h in range(work.listed[k]):
        known = work.hypotheses[k, h]
        if known[KIND] != FRACTIONAL and known[DN1] == dn1 and known[DN2] == dn2:
            return
    put_pair(step, dn1, dn2, True, work.hypotheses[k, work.listed[k]])
    work.listed[k] += 1


@inlined
def _extend_paths(work: _Work, depth: int, offers: int, tail: Tail) -> int:
    """Turn the offers into paths one satellite longer."""
    hypotheses = work.hypotheses[work.order[depth]]
    for n in range(offers):
        p, h = int(work.offers[n, 1]), int(work.offers[n, 2])
        innovation_m, total_m2 = work.offers[n, 3], work.offers[n, 4]
        old, new = work.paths[depth, p], work.paths[depth + 1, n]
        work.parent[depth + 1, n], work.choice[depth + 1, n] = p, h
        for column in range(_PATH_COST):
            new[column] = old[column]
        new[_PATH_COST] = work.offers[n, 0]
        new[_SLIPS] = old[_SLIPS] + (hypotheses[h, KIND] >= WHOLE)
        if np.isfinite(total_m2):
            trust = tail_weight(innovation_m**2 / total_m2, tail)
            for i in range(4):
                gain = old[_GAIN + i] * trust / total_m2
                new[_STATE + i] += gain * innovation_m
                for j in range(4):
                    new[_COVARIANCE + 4 * i + j] -= gain * old[_GAIN + j]
    return offers


@inlined
def _sum_paths(work: _Work, sats: int, paths: int, probability: Floats, out: Decisions) -> None:
    """Walk the finished paths back, adding up the probability of each satellite's hypotheses."""
    share, node = work.offers[:, 0], work.parent[0]
    total = 0.0
    for n in range(paths):
        share[n] = math.exp(work.paths[sats, 0, _PATH_COST] - work.paths[sats, n, _PATH_COST])
        total += share[n]
        node[n] = n
    for depth in range(sats, 0, -1):
        k = work.order[depth - 1]
        row = work.row[k]
        probability.fill(0.0)
        for n in range(paths):
            probability[work.choice[depth, node[n]]] += share[n] / total
            node[n] = work.parent[depth, node[n]]
        for h in range(work.listed[k]):
            kind = work.hypotheses[k, h, KIND]
            if kind == RANGE_FAULT:
                out.fault_probability[row] = probability[h]
            if kind >= WHOLE:
                out.slip_probability[row] += probability[h]
            if kind == WHOLE and probability[h] > out.confidence[row]:
                out.confidence[row] = probability[h]
                out.dn1[row], out.dn2[row] = work.hypotheses[k, h, DN1], work.hypotheses[k, h, DN2]
