"""The command line that the reports and the benchmarks share."""

import argparse
from collections.abc import Collection


def chosen_names(module: str, names: Collection[str]) -> list[str]:
    """The names that were typed, or all of them."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    chosen: list[str] = parser.parse_args().names
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no {min(unknown)!r}; choose from {', '.join(names)}")
    return chosen or list(names)
