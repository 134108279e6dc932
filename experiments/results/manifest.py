"""What a result folder says about itself."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from gnssdata.errors import InputError

FORMAT = 1
MANIFEST_NAME = "campaign.json"
CODE_IDENTITY = "slipbench's own code"


class _Record(BaseModel):
    # Unknown keys are ignored, so that one can be added without a new format.
    model_config = ConfigDict(frozen=True)


class CaseRecord(_Record):
    """One scenario or flight at one point of a sweep. Tables need nothing from `recipe`."""

    number: int
    part: str
    scenario: str
    sweep: dict[str, Any]
    mode: str
    is_flight: bool
    clusters: int
    """How many orbit geometries the days go round, or how many blocks a flight is cut into."""
    detectors: tuple[str, ...]
    subjects: tuple[tuple[str, int], ...]
    """Each slip class with its number of slips at once; the first is ("none", 0)."""
    n_sats: tuple[int, ...]
    grid: tuple[tuple[int, int], ...]
    recipe: dict[str, Any]
    """The full settings, from which the case's trials can be made again."""

    @property
    def reuses_noise(self) -> bool:
        """Repeated trials at one epoch tell nothing new about the noise."""
        return self.is_flight and self.mode == "pipeline"

    @property
    def sweep_text(self) -> str:
        """The swept options and their values."""
        return "; ".join(f"{key}={value}" for key, value in self.sweep.items())

    @property
    def title(self) -> str:
        """The case's name in messages."""
        return ", ".join(filter(None, (self.part, self.scenario, self.sweep_text)))


class Manifest(_Record):
    """The contents of `campaign.json`."""

    format: int = FORMAT
    name: str
    description: str
    seed: int
    trials: int
    identity: dict[str, str]
    """Hashes of everything that decides the counts, apart from the number of trials."""
    inputs: dict[str, str]
    detectors: dict[str, Any]
    versions: dict[str, str]
    complete: bool = False
    seconds: float = 0.0
    """Wall-clock time, over all the runs that added to the folder."""
    notes: tuple[str, ...] = ()
    settings: dict[str, Any]
    cases: tuple[CaseRecord, ...]


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a result folder."""
    path = folder / MANIFEST_NAME
    if not path.is_file():
        cause = f"it has no {MANIFEST_NAME}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not the result of a campaign: {cause}")
    try:
        values = json.loads(path.read_bytes())
        if values["format"] <= FORMAT:
            return Manifest.model_validate(values)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by slipbench") from None
    raise InputError(
        f"{path}: written in format {values['format']} by a later slipbench; upgrade to open it"
    )
