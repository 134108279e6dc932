"""From a case in a result's manifest back to one that can be run."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from experiments.campaign.cases import Case, detector_changes, file_hash, with_options
from experiments.campaign.design import Design
from experiments.campaign.records import builtin_digest
from experiments.campaign.settings import Flight
from experiments.plugins.resolve import resolve_detector
from experiments.plugins.spec import DetectorSpec
from experiments.results.manifest import MANIFEST_NAME, CaseRecord
from gnssdata.errors import InputError
from gnssdata.settings import validate
from sim.scenario import Scenario


def stored_case(record: CaseRecord, seed: int, folder: Path) -> Case:
    """A stored case with no detectors yet, and with its files as they are now."""
    recipe, where = record.recipe, str(folder / MANIFEST_NAME)
    files = {name: _find(name, paths, folder) for name, paths in recipe["files"].items()}
    values = _with_files(recipe["source"], files)
    source = (
        validate(Flight, values, where) if record.is_flight else validate(Scenario, values, where)
    )
    design = validate(Design, recipe["design"], where)
    inputs = {path: file_hash(path) for path in files.values()}
    return Case(record.number, seed, record.part, source, record.sweep, design, (), inputs)


def stored_detector(record: CaseRecord, index: int, folder: Path) -> DetectorSpec:
    """One of a stored case's detectors, as its code is now."""
    stored = record.recipe["detectors"][index]
    from_here = stored["entry"] | {"folder": stored["from_working_folder"]}
    try:
        spec = resolve_detector(stored["entry"], base=folder)
    except InputError as error:
        with suppress(InputError):  # the result folder may have moved on its own
            return resolve_detector(from_here)
        raise InputError(f"{folder}: {error}. Name the detector with --detector.") from error
    if spec.kind == "command":  # one whose script is missing resolves all the same
        with suppress(InputError):
            return max(spec, resolve_detector(from_here), key=lambda each: len(each.files))
    return spec


def stand_in(record: CaseRecord, index: int, design: Design, other: DetectorSpec) -> DetectorSpec:
    """Another detector in a stored one's place, with the case's mask and swept options.

    A user's detector of the same name is a new version of it, and takes over its options.
    """
    entry = record.recipe["detectors"][index]["entry"]
    if other.kind == "python" and other.entry.name == entry.get("name") and not other.options:
        other = resolve_detector(other, entry.get("options"))
    return with_options(other, design, detector_changes(record.sweep))


def is_unchanged(record: CaseRecord, index: int, spec: DetectorSpec) -> bool:
    """Whether a detector has the very code and options of a stored one."""
    stored = record.recipe["detectors"][index]
    same_code = spec.kind != "builtin" or stored.get("code") == builtin_digest()
    return bool(same_code and spec.identity == stored["identity"])


def _find(name: str, from_result: str, folder: Path) -> Path:
    places = (folder.resolve() / from_result).resolve(), Path(name).resolve()
    for place in places:
        if place.is_file():
            return place
    raise InputError(f"{folder}: its input file is neither at {places[0]} nor at {places[1]}")


def _with_files(value: Any, files: Mapping[str, Path]) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"file"}:
            return files[value["file"]]
        return {key: _with_files(inner, files) for key, inner in value.items()}
    return [_with_files(inner, files) for inner in value] if isinstance(value, list) else value
