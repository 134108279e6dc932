"""VAREC as the paper writes it, one `lstsq` for each subset. Slow, plain and independent."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from detector.findings import Verdict


class Answer(NamedTuple):
    verdict: Verdict
    statistic: float
    left_out: frozenset[int] = frozenset()
    passing_subsets: int = 0
    solution_m: np.ndarray | None = None


@cache
def threshold(alpha: float, freedom: int) -> float:
    return float(chi2.isf(alpha, freedom))


def plain_varec(
    line_of_sight: np.ndarray,
    misclosure_m: np.ndarray,
    weight: np.ndarray,
    sigma0_m: float,
    alpha: float,
    count_rivals: bool = True,
) -> Answer:
    """One epoch, from arrays with one row for each satellite."""
    n_sats = len(weight)
    design = np.c_[-line_of_sight, np.ones(n_sats)] * np.sqrt(weight)[:, None]
    observed_m = misclosure_m * np.sqrt(weight)

    def adjust(kept: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
        solution_m = np.linalg.lstsq(design[kept], observed_m[kept])[0]
        residual_m = design[kept] @ solution_m - observed_m[kept]
        return solution_m, residual_m, residual_m @ residual_m / sigma0_m**2

    solution_m, residual_m, statistic = adjust(list(range(n_sats)))
    if n_sats <= 4:
        return Answer(Verdict.UNTESTABLE, np.nan, solution_m=solution_m)
    if statistic <= threshold(alpha, n_sats - 4):
        return Answer(Verdict.CLEAN, statistic, solution_m=solution_m)
    cofactor = np.eye(n_sats) - design @ np.linalg.inv(design.T @ design) @ design.T
    w = np.abs(residual_m) / (sigma0_m * np.sqrt(np.diag(cofactor)))
    for size in range(1, n_sats - 4):
        passing = []
        for subset in combinations(np.argsort(-w).tolist(), size):
            solution_m, _, remaining = adjust([sat for sat in range(n_sats) if sat not in subset])
            if remaining <= threshold(alpha, n_sats - 4 - size):
                passing.append((frozenset(subset), solution_m))
                if not count_rivals:
                    break
        if passing:
            return Answer(Verdict.LOCATED, statistic, passing[0][0], len(passing), passing[0][1])
    return Answer(Verdict.UNRESOLVED, statistic)


def plain_trials(
    line_of_sight: np.ndarray,
    weight: np.ndarray,
    sigma0_m: float,
    alpha: float,
    size_m: float,
    at_once: int,
    trials: int,
    rng: np.random.Generator,
) -> tuple[int, int, int]:
    """Geometry-level trials on one geometry: the numbers detected, located and mislocated."""
    detected = located = mislocated = 0
    for _ in range(trials):
        misclosure_m = rng.normal(size=len(weight)) * sigma0_m / np.sqrt(weight)
        slipped = rng.permutation(len(weight))[:at_once]
        misclosure_m[slipped] += np.where(rng.random(at_once) < 0.5, size_m, -size_m)
        answer = plain_varec(line_of_sight, misclosure_m, weight, sigma0_m, alpha, False)
        detected += answer.verdict in (Verdict.LOCATED, Verdict.UNRESOLVED)
        located += at_once > 0 and answer.left_out == set(slipped.tolist())
        mislocated += not answer.left_out <= set(slipped.tolist())
    return detected, located, mislocated
