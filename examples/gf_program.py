"""A detector that is a program of its own, as one in C or Fortran would be.

Usage: python gf_program.py OBS SLIPS_CSV. It reads the RINEX 3 that slipbench writes, and uses
nothing of slipbench. `gf_program.toml` tells slipbench how to run it.
"""

import csv
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

L1_WAVELENGTH_M, L2_WAVELENGTH_M = 0.190293673, 0.244210213
THRESHOLD_M = 0.05


def epochs(path: Path) -> Iterator[tuple[datetime, dict[str, float]]]:
    """Each epoch's time, and L1 − L2 in metres by satellite."""
    body = path.read_text().partition("END OF HEADER")[2]
    for block in body.split("\n>")[1:]:
        head, *records = block.splitlines()
        year, month, day, hour, minute = map(int, head.split()[:5])
        time = datetime(year, month, day, hour, minute) + timedelta(seconds=float(head.split()[5]))
        gf_m = {}
        for record in records:
            l1, l2 = record[19:33].strip(), record[51:65].strip()  # the types are C1W L1W C2W L2W
            if l1 and l2:
                gf_m[record[:3]] = float(l1) * L1_WAVELENGTH_M - float(l2) * L2_WAVELENGTH_M
        yield time, gf_m


def main(obs_path: Path, slips_path: Path) -> None:
    with slips_path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", "sat"])
        before_m: dict[str, float] = {}
        for time, gf_m in epochs(obs_path):
            for sat in sorted(gf_m.keys() & before_m.keys()):
                if abs(gf_m[sat] - before_m[sat]) > THRESHOLD_M:
                    table.writerow([time.isoformat(), sat])
            before_m = gf_m


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
