"""The electron content along each signal path above the orbit."""

from math import cos, radians, sin
from typing import NamedTuple

import numpy as np

from gnssdata.arrays import Floats
from gnssdata.constants import F1_HZ
from sim.noise_processes import smooth_noise, stream
from sim.options import IonosphereLevel
from sim.sky import Sky
from sim.tracking import Samples
from sim.trajectory import DAY_S

L1_DELAY_M_PER_TECU = 40.3e16 / F1_HZ**2
SHELL_HEIGHT_M = 200e3
"""Paths take the vertical content where they cross a shell this far above the receiver."""

_MAGNETIC_POLE = np.array([0.053, -0.170, 0.984])
_MARCH_EQUINOX_1980_S = 74.5 * DAY_S
_YEAR_S = 365.2422 * DAY_S
_OBLIQUITY_RAD = radians(23.44)
_PEAK_AFTER_NOON_RAD = radians(30)


class _Level(NamedTuple):
    night_tecu: float
    day_tecu: float
    """What the afternoon adds at the magnetic equator."""
    ripple_tecu: float
    """The median size of irregularities at middle latitudes."""
    polar_gain: float
    """How many times larger they are in the auroral zones and polar caps."""
    burstiness: float
    """The standard deviation of the logarithm of their size."""


_LEVELS = {
    "quiet": _Level(2.0, 9.0, 0.03, 6.0, 0.8),
    "active": _Level(5.0, 30.0, 0.15, 8.0, 0.9),
    "storm": _Level(10.0, 70.0, 0.8, 10.0, 1.0),
}
_RIPPLE_SCALES = ((6.0, 0.3), (40.0, 1.0))
"""The time scales of irregularities in seconds, and their relative sizes."""
_BURST_TIME_S = 120.0


def slant_tecu(
    level: IonosphereLevel,
    sky: Sky,
    samples: Samples,
    receiver_m: Floats,
    direction: Floats,
    seed: int,
) -> Floats:
    """The content on each sample's path, given inertial positions and directions."""
    if level == "none":
        return np.zeros(len(samples))
    model = _LEVELS[level]
    radius_m = np.linalg.norm(receiver_m, axis=1)
    up = (receiver_m / radius_m[:, None]).T.take(samples.epoch, axis=1)
    sine = np.einsum("xn,xn->n", up, direction)
    shell = 1 + SHELL_HEIGHT_M / radius_m.mean()
    to_shell = np.sqrt(sine**2 + shell**2 - 1)
    pierce = (up + (to_shell - sine) * direction) / shell

    pole = sky.earth.to_inertial(np.tile(_MAGNETIC_POLE, (len(sky.time_s), 1)), sky.time_s)
    latitude_sine = np.einsum("xn,xn->n", pierce, pole.T.take(samples.epoch, axis=1))
    daylight = (1 + _afternoon(sky.start_s + sky.time_s[-1] / 2) @ pierce) / 2
    tropics = 1 - latitude_sine**2
    vertical_tecu = (model.night_tecu + model.day_tecu * daylight**2) * (0.4 + 0.6 * tropics**2)

    step_s = float(sky.time_s[1])
    polar = 1 / (1 + (tropics / 0.3) ** 2)
    size_tecu = model.ripple_tecu * (1 + (model.polar_gain - 1) * polar)
    ripple_tecu = size_tecu * _irregularities(model, samples, step_s, seed)
    return np.asarray((vertical_tecu + ripple_tecu) * _slant_factor(sine))


def _slant_factor(elevation_sine: Floats) -> Floats:
    """Lear's mapping function for low orbiters, which keeps rising slowly below the horizon."""
    above = np.maximum(elevation_sine, 0)
    return np.asarray(2.037 / (above + np.sqrt(above**2 + 0.076)) * (1 + above - elevation_sine))


def _afternoon(gps_time_s: float) -> Floats:
    """The inertial direction of the densest part, two hours east of the Sun."""
    longitude_rad = 2 * np.pi * (gps_time_s - _MARCH_EQUINOX_1980_S) / _YEAR_S
    east_rad = longitude_rad + _PEAK_AFTER_NOON_RAD
    north_rad = _OBLIQUITY_RAD * sin(longitude_rad)
    return np.array(
        [cos(east_rad) * cos(north_rad), sin(east_rad) * cos(north_rad), sin(north_rad)]
    )


def _irregularities(model: _Level, samples: Samples, step_s: float, seed: int) -> Floats:
    """Ripples that come in bursts, partly on one path and partly on all at once."""
    rng = stream(seed, "ionosphere")
    shared = smooth_noise(rng, samples.shape[0], step_s, _BURST_TIME_S)[samples.epoch]
    own = smooth_noise(rng, len(samples), step_s, _BURST_TIME_S)
    ripples = sum(
        size * smooth_noise(rng, len(samples), step_s, time_s) for time_s, size in _RIPPLE_SCALES
    )
    return np.asarray(ripples * np.exp(model.burstiness * (shared + own) / np.sqrt(2)))
