import numpy as np
import pytest

from gnssdata.interpolation import clock_state_at, orbit_at, orbit_state_at
from gnssdata.products import Clocks, Orbits

RADIUS_M, RATE_RAD_S = 26_560e3, 2 * np.pi / 43_082
SAMPLE_S = 900.0 * np.arange(48)


def circle_m(time_s):
    angle = RATE_RAD_S * time_s
    return RADIUS_M * np.c_[np.cos(angle), np.sin(angle), 0 * angle]


def orbits_without(*missing):
    position_m = circle_m(SAMPLE_S)
    position_m[list(missing)] = np.nan
    return Orbits(SAMPLE_S, ("G01",), position_m[:, None])


def test_position_velocity_and_acceleration_follow_a_circle():
    time_s = np.random.default_rng(0).uniform(4500, 36_000, 200)
    state = orbit_state_at(orbits_without(), "G01", time_s)
    assert np.abs(state[:, 0] - circle_m(time_s)).max() < 1e-4
    assert np.abs(state[:, 1] - RATE_RAD_S * circle_m(time_s + 43_082 / 4)).max() < 1e-6
    assert np.abs(state[:, 2] + RATE_RAD_S**2 * circle_m(time_s)).max() < 1e-8


def test_one_missing_sample_is_bridged_and_two_are_a_gap():
    time_s = SAMPLE_S[20:21]
    assert np.abs(orbit_at(orbits_without(20), "G01", time_s) - circle_m(time_s)).max() < 1e-3
    assert np.isnan(orbit_at(orbits_without(20, 21), "G01", time_s)).all()


def test_nothing_is_extrapolated_beyond_a_light_time():
    time_s = np.array([-1.0, -0.08, SAMPLE_S[-1], SAMPLE_S[-1] + 1])
    covered = np.isfinite(orbit_at(orbits_without(), "G01", time_s)).all(axis=1)
    assert covered.tolist() == [False, True, True, False]
    assert np.isnan(orbit_at(orbits_without(), "G02", time_s)).all()


def test_clocks_are_joined_by_lines():
    clocks = Clocks(np.array([0.0, 30, 60]), ("G01",), np.array([[0.0], [3e-9], [0.0]]))
    state = clock_state_at(clocks, "G01", np.array([10.0, 50.0, 70.0]))
    assert state[:2] == pytest.approx(np.array([[1e-9, 1e-10], [1e-9, -1e-10]]), abs=1e-18)
    assert np.isnan(state[2]).all()


def test_a_sparser_file_joined_to_a_dense_one_is_no_gap():
    sample_s = np.r_[np.arange(0, 3000, 30.0), np.arange(3000, 6000, 300.0)]
    clocks = Clocks(sample_s, ("G01",), 1e-12 * sample_s[:, None])
    assert np.isfinite(clock_state_at(clocks, "G01", np.arange(0, 5700, 10.0))).all()
