"""Finds a user's Python files, and imports them apart from every other module.

Each detector's files become a private package. A user's `detector.py` then cannot clash with our
package of that name, and two versions of one detector can run side by side, helpers included.
"""

import ast
import builtins
import importlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from gnssdata.errors import InputError

MAX_SOURCE_BYTES = 20_000_000
PRIVATE_PREFIX = "_slipbench_user_"

_OUR_PACKAGES = ("gnssdata", "sim", "detector", "experiments", "slipbench")


def is_users_own(path: Path) -> bool:
    """The file belongs neither to Python, nor to an installed package, nor to slipbench."""
    return not any(path.resolve().is_relative_to(folder) for folder in _installed_folders())


@cache
def _installed_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(__file__).parents[2] / package for package in _OUR_PACKAGES]
    return [folder.resolve() for folder in (*map(Path, folders), *ours)]


def module_file(root: Path, module: str) -> str | None:
    """The path from `root` of the user's module with this dotted name."""
    names = _file_names(module)
    return next((n for n in names if (root / n).is_file() and is_users_own(root / n)), None)


def collect_sources(root: Path, first: str) -> dict[str, bytes]:
    """One file, and those under `root` that it imports, directly or not."""
    sources: dict[str, bytes] = {}
    waiting = [first]
    while waiting:
        name = waiting.pop()
        if name in sources:
            continue
        sources[name] = _read(root / name)
        for module in _imports(sources[name], name):
            parts = module.split(".")
            found = (module_file(root, ".".join(parts[: k + 1])) for k in range(len(parts)))
            waiting.extend(path for path in found if path)
    return sources


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_SOURCE_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_SOURCE_BYTES:,} bytes")
        return path.read_bytes().replace(b"\r\n", b"\n")  # one identity on every platform
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _imports(source: bytes, name: str) -> Iterator[str]:
    package = name.split("/")[:-1]
    yield ".".join(package)
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing the file will report it, with its line
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = package[: len(package) + 1 - node.level] if node.level else []
            parent += [node.module] if node.module else []
            yield from (".".join([*parent, alias.name]) for alias in node.names)


def _file_names(module: str) -> tuple[str, ...]:
    stem = module.replace(".", "/")
    return (f"{stem}/__init__.py", f"{stem}.py") if stem else ()


def import_privately(root: Path, sources: Mapping[str, bytes], first: str, key: str) -> ModuleType:
    """Import the file `first` from `sources`, whether or not `root` exists on this machine."""
    package = _PrivatePackage(PRIVATE_PREFIX + key, root, sources, first)
    sys.meta_path.insert(0, package)
    if str(root) not in sys.path:
        sys.path.append(str(root))  # last, for compiled or computed imports; it shadows nothing
    return importlib.import_module(f"{package.name}.{package.main}")


class _PrivatePackage(MetaPathFinder, Loader):
    """Serves modules from memory, and turns their imports of one another inward."""

    def __init__(self, name: str, root: Path, sources: Mapping[str, bytes], first: str) -> None:
        self.name, self._root, self._sources = name, root, sources
        self._file_of = {_module_name(path): path for path in sources}
        self._folders = {
            module.rsplit(".", depth)[0]
            for module in self._file_of
            for depth in range(1, module.count(".") + 1)
        }
        self.main = _module_name(first)

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        if package != self.name or (module and not self._has(module)):
            return None
        file = self._file_of.get(module)
        spec = ModuleSpec(fullname, self, origin=file and str(self._root / file))
        spec.has_location = file is not None
        if file is None or file.endswith("__init__.py"):
            spec.submodule_search_locations = [str(self._root.joinpath(*module.split(".")))]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if file := self._file_of.get(module.__name__.partition(".")[2]):
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(self._sources[file], self._root / file, "exec"), vars(module))

    def _has(self, module: str) -> bool:
        return module in self._file_of or module in self._folders

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        if level or not self._has(name):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{name.partition('.')[0]}"]


def _module_name(path: str) -> str:
    stem = path.removesuffix(".py").removesuffix("/__init__")
    return stem.replace(".", "_").replace("/", ".")
