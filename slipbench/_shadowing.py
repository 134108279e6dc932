"""Lets a user keep a `detector.py`, `sim.py` or `experiments.py` beside their script.

Python would find that file before our package of the same name. Our code only ever imports
submodules, and those are looked up in `sys.modules` by their full name. So where a name is taken,
we load all our submodules at once, and then hand the bare name back to the user.
"""

import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = ("gnssdata", "sim", "detector", "experiments")


def load_shadowed_packages() -> None:
    """Costs nothing unless one of our packages is hidden."""
    shadowed = [name for name in _PACKAGES if _is_shadowed(name)]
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


def _is_shadowed(name: str) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name)
        origin = spec and spec.origin
    return origin is None or Path(origin).resolve().parent != _ROOT / name
