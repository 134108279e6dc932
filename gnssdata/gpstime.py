"""GPS time, held as seconds since 1980-01-06.

A float resolves about 0.1 µs at today's count, so subtract a nearby epoch before fine work.
"""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from gnssdata.arrays import Floats

GPS_EPOCH = datetime(1980, 1, 6)


def to_seconds(moment: datetime) -> float:
    """GPS seconds of a calendar time that is in GPS time and has no zone."""
    return (moment - GPS_EPOCH).total_seconds()


def to_datetime(time_s: float) -> datetime:
    """The calendar time, to the microsecond."""
    return GPS_EPOCH + timedelta(seconds=float(time_s))


def to_iso(time_s: float) -> str:
    """ISO 8601 with no zone; the fraction is left out when it is zero."""
    return to_datetime(time_s).isoformat()


def to_datetime64(time_s: Floats) -> NDArray[np.datetime64]:
    """Calendar times for tables and plots."""
    microseconds = np.rint(np.asarray(time_s) * 1e6).astype("timedelta64[us]")
    return np.asarray(np.datetime64(GPS_EPOCH, "us") + microseconds)
