"""A callable that was handed to the Python API: its identity, and its way to the workers."""

import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from experiments.plugins.user_modules import is_users_own
from gnssdata.errors import InputError

_MAX_DEPTH = 12


class LiveCallable:
    """Runs as it is in this process. Pickled, it takes the user's code along by value."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Callable[[bytes], "LiveCallable"], tuple[bytes]]:
        import cloudpickle

        # A worker may be unable to import these: a test module, or a file on another machine.
        modules = {_users_module(part) for part in _parts(self.function, set(), 0)}
        known = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module and module.__name__ not in known]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _revive, (cloudpickle.dumps(self.function),)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"detector '{name_of(self.function)}' cannot be sent to other processes "
                f"({error}); use one worker, or name it as file.py:object"
            ) from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _revive(pickled: bytes) -> LiveCallable:
    return LiveCallable(pickle.loads(pickled))


def name_of(function: Callable[..., Any]) -> str:
    """What to call it in tables."""
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__))


def home_of(function: Callable[..., Any]) -> tuple[Path, str] | None:
    """The folder and the `module:object` name that would import it again, if there are any."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    name = getattr(function, "__qualname__", "")
    file = getattr(module, "__file__", None)
    if not module or not file or module.__name__ == "__main__":
        return None
    if getattr(module, name, None) is not function:
        return None
    path = Path(file).resolve()
    if not is_users_own(path):
        return Path.cwd(), f"{module.__name__}:{name}"
    root = path.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    inner = path.relative_to(root).with_suffix("").as_posix()
    if "/" not in inner:
        return root, f"{path.name}:{name}"
    return root, f"{inner.removesuffix('/__init__').replace('/', '.')}:{name}"


def fingerprint(value: object) -> str:
    """A hash of code and of the values that it uses, the same in every process."""
    digest = hashlib.sha256()
    for part in _parts(value, set(), 0):
        digest.update(_own_content(part))
    return digest.hexdigest()


def _own_content(part: object) -> bytes:
    if isinstance(part, CodeType):
        return part.co_code + " ".join(part.co_names).encode()
    if isinstance(part, np.ndarray):
        return part.tobytes()
    if isinstance(part, FunctionType | type | ModuleType):
        return part.__name__.encode()
    if isinstance(part, set | frozenset):
        return repr(sorted(map(repr, part))).encode()
    if _members(part):
        return type(part).__name__.encode()
    return re.sub(r" at 0x\w+", "", repr(part)).encode()


def _parts(value: object, seen: set[int], depth: int) -> Iterator[object]:
    """The value, and all that it holds or refers to within the user's own code."""
    yield value
    if depth < _MAX_DEPTH and id(value) not in seen:
        if isinstance(value, FunctionType | type | ModuleType):
            seen.add(id(value))
        for member in _members(value):
            yield from _parts(member, seen, depth + 1)


def _members(value: object) -> list[object]:
    members: list[object] = []
    if isinstance(value, FunctionType) and _is_users_code(value.__code__):
        used = {name: value.__globals__.get(name) for name in _names_in(value.__code__)}
        enclosed = inspect.getclosurevars(value).nonlocals
        members = [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]
    elif isinstance(value, CodeType):
        members = list(value.co_consts)
    elif isinstance(value, functools.partial):
        members = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        members = [value.__func__, value.__self__]
    elif isinstance(value, Mapping):
        members = [part for item in value.items() for part in item]
    elif isinstance(value, list | tuple):
        members = list(value)
    elif isinstance(value, type | ModuleType):
        members = _attributes(value) if _users_module(value) else []
    elif hasattr(value, "__wrapped__"):
        members = [value.__wrapped__]
    elif _users_module(type(value)):
        members = [type(value), getattr(value, "__dict__", None)]
    return members


def _attributes(owner: type | ModuleType) -> list[object]:
    named = [item for name, item in vars(owner).items() if callable(item) or name[:2] != "__"]
    return [*named, *getattr(owner, "__bases__", ())]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_users_code(code: CodeType) -> bool:
    return not code.co_filename.startswith("<frozen") and is_users_own(Path(code.co_filename))


def _users_module(part: object) -> ModuleType | None:
    if not isinstance(part, FunctionType | type | ModuleType):
        return None
    module = sys.modules.get(part.__name__ if isinstance(part, ModuleType) else part.__module__)
    file = getattr(module, "__file__", None)
    is_main = module is not None and module.__name__ == "__main__"
    return module if is_main or (file and is_users_own(Path(file))) else None
