"""From a campaign to the manifest of its result, and from a stored case back to a runnable one."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from detector.builtin import BUILTIN_DETECTORS
from experiments.campaign.cases import Case, file_hash, map_paths
from experiments.campaign.design import Design
from experiments.campaign.settings import Campaign, Flight
from experiments.plugins.resolve import resolve_detector
from experiments.plugins.spec import DetectorSpec
from experiments.results.manifest import MANIFEST_NAME, CaseRecord, Manifest
from experiments.results.tally import BLOCKS_IN_A_FLIGHT
from gnssdata.errors import InputError
from gnssdata.settings import validate
from sim.scenario import Scenario

_PACKAGES = ("slipbench", "numpy", "scipy", "numba", "skyfield", "pandas", "pydantic")
_CODE_BEHIND_COUNTS = ("gnssdata", "sim", "detector", "experiments/trials", "experiments/failures")


def manifest_of(campaign: Campaign, cases: Sequence[Case], folder: Path) -> Manifest:
    """The manifest of a run that has not begun."""
    first_uses = {spec.label: spec for case in reversed(cases) for spec in case.detectors}
    settings = map_paths(campaign.model_dump(exclude={"parts"}), Path.as_posix)
    settings["parts"] = [part.model_dump(exclude_unset=True) for part in campaign.parts]
    if campaign.given_detectors:
        settings["detectors"] = [spec.label for spec in campaign.given_detectors]
    return Manifest(
        name=campaign.name,
        description=campaign.description,
        seed=campaign.seed,
        trials=campaign.trials,
        identity=identity_of(cases),
        inputs={_shown(path): digest for case in cases for path, digest in case.inputs.items()},
        detectors={label: spec.identity for label, spec in first_uses.items()},
        versions=_versions(),
        settings=to_jsonable_python(settings, fallback=repr),
        cases=tuple(_record(case, folder) for case in cases),
    )


def identity_of(cases: Sequence[Case]) -> dict[str, str]:
    """Hashes of what decides the counts, named as a refusal names them. Paths play no part."""
    sources = [map_paths(case.source.model_dump(), lambda _: None) for case in cases]
    return {
        "seed": _digest([case.seed for case in cases]),
        "trial settings": _digest([case.design.model_dump() for case in cases]),
        "scenarios or flights": _digest(sources),
        "input files": _digest([list(case.inputs.values()) for case in cases]),
        "detectors": _digest([[(d.label, d.identity) for d in case.detectors] for case in cases]),
        "slipbench's own code": code_digest(),
    }


@cache
def code_digest() -> str:
    """A hash of the installed source that makes the counts, so that two versions never mix."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _CODE_BEHIND_COUNTS:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def stored_case(
    record: CaseRecord, seed: int, folder: Path, detectors: Sequence[DetectorSpec]
) -> Case:
    """A stored case with these detectors, and with its files as they are now."""
    recipe, where = record.recipe, str(folder / MANIFEST_NAME)
    files = {name: _find(name, paths, folder) for name, paths in recipe["files"].items()}
    values = _with_files(recipe["source"], files)
    source = (
        validate(Flight, values, where) if record.is_flight else validate(Scenario, values, where)
    )
    design = validate(Design, recipe["design"], where)
    inputs = {path: file_hash(path) for path in files.values()}
    return Case(
        record.number, seed, record.part, source, record.sweep, design, tuple(detectors), inputs
    )


def stored_detector(record: CaseRecord, index: int, folder: Path) -> DetectorSpec:
    """One of a stored case's detectors, as its code is now."""
    stored = record.recipe["detectors"][index]
    try:
        return resolve_detector(stored["entry"], base=folder)
    except InputError as error:
        with suppress(InputError):  # the result folder may have moved on its own
            return resolve_detector(stored["entry"] | {"folder": stored["from_working_folder"]})
        raise InputError(f"{folder}: {error}. Name the detector with --detector.") from error


def _record(case: Case, folder: Path) -> CaseRecord:
    design, is_flight = case.design, isinstance(case.source, Flight)
    recipe = {
        "design": design.model_dump(),
        "source": map_paths(case.source.model_dump(), lambda path: {"file": _shown(path)}),
        "files": {_shown(path): _relative(path, folder) for path in case.inputs},
        "detectors": [_detector_record(spec, folder) for spec in case.detectors],
    }
    return CaseRecord(
        number=case.number,
        part=case.part,
        scenario=case.source.name,
        sweep=to_jsonable_python(case.sweep),
        mode=design.mode,
        is_flight=is_flight,
        clusters=BLOCKS_IN_A_FLIGHT if is_flight else design.geometries,
        detectors=case.labels,
        subjects=design.subjects,
        n_sats=design.n_sats,
        grid=design.grid.pairs,
        recipe=to_jsonable_python(recipe, fallback=repr),
    )


def _detector_record(spec: DetectorSpec, folder: Path) -> dict[str, Any]:
    record = {"identity": spec.identity, "options": spec.options}
    record["from_working_folder"] = _shown(Path(spec.entry.folder))
    if spec.kind == "builtin":
        # Defaults are left to the later version, so that a check notices a change in them.
        settings = BUILTIN_DETECTORS[str(spec.entry.name)](**spec.options)
        chosen = settings.model_dump(mode="json", exclude_defaults=True)
        spec = replace(spec, entry=spec.entry.model_copy(update={"options": chosen}))
    return record | {"entry": spec.stored(folder)}


def _shown(path: Path) -> str:
    """From the working folder, and absolute only if the two share no folder but the root."""
    with suppress(ValueError):  # another Windows drive
        shared = Path(os.path.commonpath([path.resolve(), Path.cwd()]))
        if shared != shared.parent:
            return _relative(path, Path.cwd())
    return path.resolve().as_posix()


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # another Windows drive
        return path.as_posix()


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


def _digest(value: Any) -> str:
    text = json.dumps(to_jsonable_python(value), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
