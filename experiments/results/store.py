"""Reading a result folder's shards, and adding to it so that no crash can damage it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from experiments.results.manifest import CODE_IDENTITY, MANIFEST_NAME, Manifest, read_manifest
from experiments.results.shard import Shard, ShardKey
from gnssdata.errors import InputError

_SHARDS = "shards"
_LOCK = ".lock"
_PARTIAL = ".partial"
_HARMLESS = {_LOCK, _PARTIAL, ".DS_Store", ".gitkeep", "lost+found"}


def shard_path(folder: Path, key: ShardKey) -> Path:
    """Where a shard is, or will be."""
    return folder / _SHARDS / f"{key}.npz"


def stored_keys(folder: Path) -> list[ShardKey]:
    """The folder's shards, in order."""
    names = (path.stem.split(".") for path in (folder / _SHARDS).glob("*.npz"))
    numbered = (name for name in names if len(name) == 3 and all(map(str.isdecimal, name)))
    return sorted(ShardKey(*map(int, name)) for name in numbered)


def read_shard(folder: Path, key: ShardKey) -> Shard:
    """One stored shard."""
    return Shard.read(key, shard_path(folder, key))


def write_shard(folder: Path, key: ShardKey, data: bytes) -> None:
    """Store a shard, whole or not at all."""
    _write(folder, shard_path(folder, key), data)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Store the manifest, whole or not at all."""
    _write(folder, folder / MANIFEST_NAME, manifest.model_dump_json(indent=1).encode() + b"\n")


def _write(folder: Path, target: Path, data: bytes) -> None:
    with replacing(folder, target) as partial:
        partial.write_bytes(data)


@contextmanager
def replacing(folder: Path, target: Path) -> Iterator[Path]:
    """A path to write, which becomes `target` once it is safely on disk. Hold the lock."""
    partial = folder / _PARTIAL
    try:
        target.parent.mkdir(exist_ok=True)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(
            f"{target}: cannot write: {error.strerror}. "
            "The finished shards are safe, and the same command goes on from them."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def claimed(folder: Path, wanted: Manifest) -> Iterator[Manifest | None]:
    """Hold the folder for one campaign, and yield the manifest that is there already, if any."""
    _earlier_manifest(folder, wanted)  # a refusal should not leave even a lock file behind
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("ab")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    with lock:
        try:
            _lock(lock.fileno())
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"{folder}: another slipbench process is writing there; "
                "wait for it, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: its file system cannot lock files ({error.strerror}); "
                "choose a folder on another disk"
            ) from None
        yield _earlier_manifest(folder, wanted)


def _lock(descriptor: int) -> None:
    """The system drops this lock when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _earlier_manifest(folder: Path, wanted: Manifest) -> Manifest | None:
    try:
        names = {path.name for path in folder.iterdir()} - _HARMLESS
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    if not names:
        return None
    if MANIFEST_NAME not in names:
        raise InputError(
            f"{folder}: not empty, and not the result of a campaign (it holds {min(names)}); "
            "choose a new or empty folder"
        )
    found = read_manifest(folder)
    changed = [name for name, stamp in wanted.identity.items() if found.identity.get(name) != stamp]
    if changed and not stored_keys(folder):
        return None  # it failed before its first shard, and may now have been mended
    if CODE_IDENTITY in changed:
        raise InputError(
            f"{folder}: was made by another version of slipbench, or before its code was edited, "
            "and counts from two versions are never mixed. Nothing was changed: `report`, `check` "
            "and `explain` still read it. To run the campaign, choose another folder."
        )
    if changed:
        raise InputError(
            f"{folder}: holds a different campaign ('{found.name}'; it differs in: "
            f"{', '.join(changed)}). Nothing was changed; choose another folder."
        )
    return found
