"""A few numbers that change when a day's data does, but not with another machine's rounding."""

import numpy as np

from experiments.trials.day import Day
from gnssdata.arrays import Floats
from gnssdata.constants import LIGHT_SPEED_M_S

_TOLERANCE = 0.01
_GOLDEN_ANGLE_RAD = 2.399963229728653


def fingerprint(day: Day) -> Floats:
    """The size and a projection of the phase, code and clock noise, the tracking, the orbits."""
    clean = day.clean
    series = (
        np.diff(clean.gf_m, axis=0)[day.scored[1:]],
        np.diff(clean.mw_cycles, axis=0)[day.scored[1:]],
        np.diff(day.products.clocks.offset_s * LIGHT_SPEED_M_S, 2, axis=0),
        day.n_sats * day.scorable,
        1 / day.gdop,
    )
    summaries = [_summary(np.asarray(values, np.float64)) for values in series]
    return np.concatenate([*summaries, [_orbit_level_m(day.products.orbits.position_m)]])


def same_data(first: Floats, second: Floats) -> bool:
    """Whether two fingerprints differ by no more than rounding."""
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=_TOLERANCE)


def _orbit_level_m(position_m: Floats) -> float:
    """A projection of the mean positions, which moves by about as much as the orbits do."""
    mean_m = np.nansum(position_m, axis=0).ravel() / max(len(position_m), 1)
    return float(_projected(mean_m) / np.sqrt(max(len(mean_m), 1)))


def _projected(values: Floats) -> float:
    return float(np.sum(values * np.cos(_GOLDEN_ANGLE_RAD * np.arange(len(values)))))


def _summary(values: Floats) -> Floats:
    """The logarithm of the RMS, and a projection that is about 1 for noise of any size."""
    values = values[np.isfinite(values)]
    length = np.sqrt(np.sum(values**2) + 1e-12 * len(values) + 1e-30)
    return np.array([np.log(length), _projected(values) / length])
