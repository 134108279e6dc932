"""`python -m reports.builders [NAME]...` rebuilds the named reports, or all."""

import argparse
import sys
from collections.abc import Callable

from experiments.plots.style import plot_style
from reports.builders.blind_spots import build_blind_spots
from reports.builders.deep import build_deep
from reports.builders.default import build_default
from reports.builders.few_satellites import build_few_satellites
from reports.builders.flight import build_flight_comparison
from reports.builders.fused import build_fused
from reports.builders.page import Page
from reports.builders.paper import build_paper
from reports.builders.samples import MissingSamplesError
from reports.builders.sensitivity import build_sensitivity

BUILDERS: dict[str, Callable[[Page], None]] = {
    "default": build_default,
    "paper": build_paper,
    "few-satellites": build_few_satellites,
    "blind-spots": build_blind_spots,
    "sensitivity": build_sensitivity,
    "fused": build_fused,
    "flight-vs-simulation": build_flight_comparison,
    "deep": build_deep,
}


def main() -> None:
    """A report that needs missing samples is left as it is."""
    parser = argparse.ArgumentParser(prog="python -m reports.builders")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BUILDERS))
    names = parser.parse_args().names or list(BUILDERS)
    if unknown := set(names) - set(BUILDERS):
        parser.error(f"there is no report {min(unknown)!r}; choose from {', '.join(BUILDERS)}")
    for name in names:
        print(f"Building reports/{name}", file=sys.stderr)
        try:
            with plot_style():
                BUILDERS[name](Page(name))
        except MissingSamplesError as error:
            print(f"Left as it is: {error}", file=sys.stderr)


if __name__ == "__main__":
    main()
