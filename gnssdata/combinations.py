"""Dual-frequency combinations. They are linear, so they also give a slip's signature."""

from typing import TypeVar

from gnssdata.arrays import Floats
from gnssdata.constants import (
    F1_HZ,
    F2_HZ,
    L1_WAVELENGTH_M,
    L2_WAVELENGTH_M,
    WIDE_LANE_WAVELENGTH_M,
)

_Value = TypeVar("_Value", float, Floats)

_L1_SHARE = F1_HZ**2 / (F1_HZ**2 - F2_HZ**2)


def ionosphere_free_m(band1_m: _Value, band2_m: _Value) -> _Value:
    """The combination of two ranges that has no first-order ionosphere."""
    return _L1_SHARE * band1_m + (1 - _L1_SHARE) * band2_m


def lc_m(l1_cycles: _Value, l2_cycles: _Value) -> _Value:
    """Ionosphere-free phase."""
    return ionosphere_free_m(l1_cycles * L1_WAVELENGTH_M, l2_cycles * L2_WAVELENGTH_M)


def gf_m(l1_cycles: _Value, l2_cycles: _Value) -> _Value:
    """Geometry-free phase, L1 − L2."""
    return l1_cycles * L1_WAVELENGTH_M - l2_cycles * L2_WAVELENGTH_M


def mw_cycles(l1_cycles: _Value, l2_cycles: _Value, p1_m: _Value, p2_m: _Value) -> _Value:
    """Melbourne-Wübbena: wide-lane phase less narrow-lane code, in wide-lane cycles."""
    narrow_lane_m = (F1_HZ * p1_m + F2_HZ * p2_m) / (F1_HZ + F2_HZ)
    return l1_cycles - l2_cycles - narrow_lane_m / WIDE_LANE_WAVELENGTH_M
