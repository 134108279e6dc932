"""The true orbits of a scenario and what the receiver can see. No seed affects them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from gnssdata.arrays import Flags, Floats, read_only
from gnssdata.constants import EARTH_RADIUS_M
from gnssdata.gpstime import to_seconds
from sim.integrated_orbit import integrate_orbit
from sim.kepler import gps_elements, kepler_state
from sim.options import OrbitOptions
from sim.scenario import Scenario
from sim.trajectory import EarthRotation, Trajectories, node_times_s

DEFAULT_START = datetime(2002, 3, 20)
PRODUCT_MARGIN_S = 5400.0
"""Ten-point interpolation of 900 s samples needs five on each side."""
RECEIVER_MARGIN_S = 120.0
GRAZING_HEIGHT_M = 100e3
"""A signal that passes lower than this is taken to be blocked by the Earth and its air."""

_RECEIVER_STEP_S = 10.0
_GPS_STEP_S = 300.0
_EPOCHS_AT_A_TIME = 4096


@dataclass(frozen=True, eq=False)
class Sky:
    """The geometry of a run."""

    start_s: float
    """The first epoch in GPS seconds. All other times count from it."""
    time_s: Floats
    sats: tuple[str, ...]
    earth: EarthRotation
    receiver: Trajectories
    gps: Trajectories
    elevation_deg: Floats
    """Above the plane normal to the receiver's radius, `[epoch, satellite]`."""
    unblocked: Flags


def sky_of(scenario: Scenario) -> Sky:
    """The scenario's geometry, which is kept for scenarios that differ in nothing it needs."""
    start = (scenario.start or DEFAULT_START) + timedelta(days=scenario.day)
    return _sky(
        start, scenario.epochs, scenario.interval_s, scenario.orbit, scenario.gps.satellites
    )


@lru_cache(maxsize=16)
def _sky(
    start: datetime, epochs: int, interval_s: float, orbit: OrbitOptions, satellites: int
) -> Sky:
    time_s = read_only(np.arange(epochs) * interval_s, np.float64)
    earth = EarthRotation.at(start)
    elapsed_s = (start - DEFAULT_START).total_seconds()
    nodes_s = node_times_s(time_s[-1], RECEIVER_MARGIN_S + 60, _RECEIVER_STEP_S)
    receiver = Trajectories.through(
        nodes_s, integrate_orbit(orbit, nodes_s, elapsed_s, earth)[:, None]
    )
    nodes_s = node_times_s(time_s[-1], PRODUCT_MARGIN_S + 1800, _GPS_STEP_S)
    gps = Trajectories.through(
        nodes_s, kepler_state(gps_elements(satellites), elapsed_s + nodes_s)[0]
    )
    sats = tuple(f"G{prn:02}" for prn in range(1, satellites + 1))
    return Sky(to_seconds(start), time_s, sats, earth, receiver, gps, *_view(receiver, gps, time_s))


def _view(receiver: Trajectories, gps: Trajectories, time_s: Floats) -> tuple[Floats, Flags]:
    elevations_deg, unblocked = [], []
    for first in range(0, len(time_s), _EPOCHS_AT_A_TIME):
        part_s = time_s[first : first + _EPOCHS_AT_A_TIME]
        here_m = receiver.position_m(part_s)
        radius_m = np.linalg.norm(here_m, axis=2)
        sight_m = gps.position_m(part_s) - here_m
        distance_m = np.sqrt(np.einsum("esx,esx->es", sight_m, sight_m))
        sine = np.einsum("esx,ex->es", sight_m, here_m[:, 0]) / (distance_m * radius_m)
        limb_sine = -np.sqrt(1 - ((EARTH_RADIUS_M + GRAZING_HEIGHT_M) / radius_m) ** 2)
        elevations_deg.append(np.degrees(np.arcsin(np.clip(sine, -1, 1))))
        unblocked.append(sine > limb_sine)
    return (
        read_only(np.concatenate(elevations_deg), np.float64),
        read_only(np.concatenate(unblocked), np.bool_),
    )
