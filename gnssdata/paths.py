"""Small questions about files that several packages ask."""

import hashlib
import os
from pathlib import Path


def is_file(path: Path) -> bool:
    """False too for a name that the system refuses, such as one that is too long."""
    try:
        return path.is_file()
    except OSError:
        return False


def relative_path(path: Path, start: Path) -> str:
    """From `start`, with forward slashes; absolute if it is on another Windows drive."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def sha256_of(path: Path) -> str:
    """In hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
