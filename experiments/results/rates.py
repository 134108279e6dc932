"""Rates with intervals: overall, by satellite count and by GDOP."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.results.bins import GDOP
from experiments.results.intervals import ClusterSums, Estimate
from experiments.results.manifest import CaseRecord
from experiments.results.shard import NO_SLIP, Count, Shard, ShardKey
from experiments.results.tally import Cluster, clusters_of, total_of
from experiments.results.weighting import cell_weights, weighted_estimate
from gnssdata.arrays import Floats, Ints

RATED = (Count.DETECTED, Count.LOCATED, Count.MISLOCATED, Count.SIZED)
COUNT_COLUMNS = [count.name.lower() for count in (Count.TRIALS, *RATED)]
BOUNDS = ("rate", "low", "high")
RATE_COLUMNS = [
    *("detector", "slip", "at_once", "by", "bin"),
    *COUNT_COLUMNS,
    *(f"{name}_{bound}" for name in COUNT_COLUMNS[1:] for bound in BOUNDS),
    "clusters",
]
_PROPORTIONS = slice(Count.FALSE_SLIPS)
"""False slips can outnumber the trials, so they get no interval."""


class CaseRates(NamedTuple):
    """One case's counts and estimates, `[Count, detector, subject, bin]`."""

    bins: list[tuple[str, str]]
    """Each bin's `by` and name. The first is the overall one."""
    counts: Ints
    estimate: Estimate
    clusters: Ints
    """`[subject, bin]`: how many have trials there."""
    total: Cluster


def case_rates(
    case: CaseRecord, keys: Sequence[ShardKey], read: Callable[[ShardKey], Shard]
) -> CaseRates:
    """Two passes over the shards: one for the weights, one for the spread about the rates."""
    by_count, clusters = ClusterSums(), np.zeros((), np.int64)

    def noted(cluster: Cluster) -> Cluster:
        nonlocal clusters
        counts = cluster.counts.sum(axis=-1)
        by_count.add(counts[_PROPORTIONS], counts[Count.TRIALS])
        clusters = clusters + (_binned(cluster.counts[Count.TRIALS, 0]) > 0)
        return cluster

    total = total_of(map(noted, clusters_of(case, keys, read)))
    epochs: Floats = np.where(case.reuses_noise, total.exposure, np.inf)
    weighted = weighted_estimate(
        Cluster(total.counts[_PROPORTIONS], total.exposure),
        (Cluster(c.counts[_PROPORTIONS], c.exposure) for c in clusters_of(case, keys, read)),
        epochs,
    )
    plain = by_count.estimate(epochs.sum(axis=1))
    joined = (
        np.concatenate([weighted_rows[..., :1], plain_rows, weighted_rows[..., 1:]], axis=-1)
        for weighted_rows, plain_rows in zip(weighted, plain, strict=True)
    )
    return CaseRates(bin_names(case), _binned(total.counts), Estimate(*joined), clusters, total)


def bin_names(case: CaseRecord) -> list[tuple[str, str]]:
    """The `by` and `bin` of the rows of rates, in order."""
    by_count = (("n_sats", str(n)) for n in case.n_sats)
    return [("all", "all"), *by_count, *(("gdop", label) for label in GDOP.labels)]


def rate_rows(case: CaseRecord, rates: CaseRates) -> Iterator[tuple[Any, ...]]:
    """The rows of `rates.csv`, for the bins that have trials."""
    for detector, subject, place in np.argwhere(rates.counts[Count.TRIALS] > 0):
        cell = detector, subject, place
        yield (
            case.detectors[detector],
            *case.subjects[subject],
            *rates.bins[place],
            *(rates.counts[count][cell] for count in (Count.TRIALS, *RATED)),
            *(bound[count][cell] for count in RATED for bound in rates.estimate),
            rates.clusters[subject, place],
        )


def false_slips_per_step(case: CaseRecord, total: Cluster) -> Floats:
    """Each detector's rate with no slips added, weighted like the overall rates."""
    counts = total.counts[:, :, NO_SLIP]
    epochs = counts[Count.TRIALS, 0]
    weights = cell_weights(epochs[None], total.exposure)[0, 0]
    per_epoch = np.sum(weights * counts[Count.FALSE_SLIPS] / np.maximum(epochs, 1), axis=(1, 2))
    return np.asarray(per_epoch / (weights.sum(axis=1) @ case.n_sats))


def _binned(counts: Ints) -> Ints:
    """From the last two axes, satellite count and GDOP, to the bins of `bin_names`."""
    by_count, by_gdop = counts.sum(axis=-1), counts.sum(axis=-2)
    return np.concatenate([by_count.sum(axis=-1, keepdims=True), by_count, by_gdop], axis=-1)
