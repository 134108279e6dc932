"""The options that every built-in detector has."""

from pydantic import Field

from gnssdata.settings import Settings

DEFAULT_MASK_DEG = 10.0


class DetectorOptions(Settings):
    """Base of the built-in detectors, which are settings that can be called."""

    mask_deg: float = Field(DEFAULT_MASK_DEG, ge=-90, lt=90)
    """Satellites below this elevation are not tested. It needs orbits to take effect."""
