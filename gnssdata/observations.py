"""What a receiver measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnssdata.arrays import Flags, Floats, read_only
from gnssdata.combinations import gf_m, lc_m, mw_cycles


@dataclass(frozen=True, eq=False)
class Observations:
    """Dual-frequency GPS data as read-only arrays `[epoch, satellite]`, NaN for no data."""

    time_s: Floats
    """The receiver's time tags, rising, in GPS seconds since 1980-01-06."""
    sats: tuple[str, ...]
    """The columns' names, such as `G07`."""
    l1_cycles: Floats
    l2_cycles: Floats
    p1_m: Floats
    p2_m: Floats
    lost_lock: Flags
    """The receiver says that it lost lock on either phase since the previous epoch."""
    new_signal: Flags
    """A phase or code comes from another signal than before, so the arc starts afresh."""
    marker: str = ""
    """The receiver's name."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_s", read_only(self.time_s, np.float64))
        object.__setattr__(self, "sats", tuple(self.sats))
        for name in ("l1_cycles", "l2_cycles", "p1_m", "p2_m"):
            self._freeze(name, np.float64)
        for name in ("lost_lock", "new_signal"):
            self._freeze(name, np.bool_)

    def _freeze(self, name: str, dtype: type[np.generic]) -> None:
        array = read_only(getattr(self, name), dtype)
        if array.shape != self.shape:
            raise ValueError(f"{name} has shape {array.shape}, not {self.shape}")
        object.__setattr__(self, name, array)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of epochs and satellites."""
        return len(self.time_s), len(self.sats)

    @cached_property
    def interval_s(self) -> float:
        """The usual time between epochs; NaN with fewer than two."""
        return float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else float("nan")

    @cached_property
    def tracked(self) -> Flags:
        """Where both phases are present."""
        return read_only(np.isfinite(self.l1_cycles) & np.isfinite(self.l2_cycles), np.bool_)

    @cached_property
    def lc_m(self) -> Floats:
        """Ionosphere-free phase."""
        return read_only(lc_m(self.l1_cycles, self.l2_cycles), np.float64)

    @cached_property
    def gf_m(self) -> Floats:
        """Geometry-free phase, L1 − L2."""
        return read_only(gf_m(self.l1_cycles, self.l2_cycles), np.float64)

    @cached_property
    def mw_cycles(self) -> Floats:
        """The Melbourne-Wübbena combination, in wide-lane cycles."""
        wide_lane = mw_cycles(self.l1_cycles, self.l2_cycles, self.p1_m, self.p2_m)
        return read_only(wide_lane, np.float64)
