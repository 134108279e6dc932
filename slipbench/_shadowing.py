"""Lets a user keep a `detector.py`, `sim.py` or `experiments.py` beside their script.

Python would find that file before our package of the same name. Our code only ever imports
submodules, and those are looked up in `sys.modules` by their full name. So where a name is taken,
we load all our submodules at once, and then hand the bare name back to the user.
"""

import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = ("gnssdata", "sim", "detector", "experiments")

_loaded: set[str] = set()


def load_shadowed_packages() -> None:
    """Costs nothing unless one of our packages is hidden."""
    shadowed = [name for name in _PACKAGES if name not in _loaded and _is_shadowed(name)]
    _loaded.update(shadowed)
    theirs = {name: sys.modules.pop(name) for name in shadowed if name in sys.modules}
    try:
        for name in shadowed:
            spec = PathFinder.find_spec(name, [str(_ROOT)])
            assert spec is not None, f"{name} is installed beside slipbench"
            sys.modules[name] = importlib.util.module_from_spec(spec)
        for name in shadowed:
            for module in pkgutil.walk_packages([str(_ROOT / name)], f"{name}."):
                importlib.import_module(module.name)
    finally:
        for name in shadowed:
            sys.modules.pop(name, None)
        sys.modules.update(theirs)
    for name in set(shadowed) - set(theirs):
        spec = importlib.util.find_spec(name)
        if spec and spec.submodule_search_locations is None:
            sys.modules[name] = _run_at_first_use(spec)


def _is_shadowed(name: str) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name)
        origin = spec and spec.origin
    return origin is None or Path(origin).resolve().parent != _ROOT / name


def _run_at_first_use(spec: ModuleSpec) -> ModuleType:
    """The user's file as a module that runs only once something is taken from it.

    To reach one of our submodules, pickle imports the bare name too. That must not run the file,
    which may be the very script that called us. `LazyLoader` would: any import wakes it.
    """
    module = importlib.util.module_from_spec(spec)

    def first_use(name: str) -> object:
        if name.startswith("__") and name not in ("__all__", "__version__"):
            raise AttributeError(name)
        del vars(module)["__getattr__"]
        assert spec.loader is not None
        spec.loader.exec_module(module)
        return getattr(module, name)

    vars(module)["__getattr__"] = first_use
    return module
