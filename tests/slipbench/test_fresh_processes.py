"""What only a new interpreter shows: what gets imported, and from where."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[2]
IMPORTED = """\
import sys
from slipbench.__main__ import main
try:
    main()
except SystemExit as stop:
    assert not stop.code
print(*sys.modules)
"""
DETECTOR = """\
import numpy as np
from slipbench import Event, Findings

def detect(observations, products):
    cells = np.argwhere(np.abs(np.diff(observations.gf_m, axis=0)) > 0.1).tolist()
    return Findings([Event(epoch + 1, observations.sats[sat]) for epoch, sat in cells])
"""
SLOW_PROGRAM = """\
import os, pathlib, signal, sys, time
pathlib.Path("started").write_text(f"{os.getpid()}\\n{sys.argv[1]}")
time.sleep(0.3)
os.kill(os.getppid(), signal.SIGTERM)
time.sleep(60)
"""
SCRIPT = """\
print("started", flush=True)
import slipbench
import detector
from gnssdata import ANSWER

def wrapped(observations, products):
    return detector.detect(observations, products)

campaign = {"slips": ["1,0"], "n_sats": [8], "trials": 5, "options": {"duration_s": 3600}}
both = [wrapped, "detector.py:detect"]
result = slipbench.run(campaign, "out", detectors=both, workers=2, report=False)
located = result.rates.query("by == 'all' and slip == '1,0'").located.tolist()
print(ANSWER, len(located), located[0] == located[1] > 0)
"""
TEST = """\
import sim
import slipbench
from detector import detect

def test_it():
    day = slipbench.simulate(options={"duration_s": sim.DURATION_S})
    assert len(slipbench.detect(day.observations, None, detect).epochs) == 60
"""


def test_help_imports_no_heavy_library(python):
    imported = set(python("-c", IMPORTED, "--help").split())
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "matplotlib", "pydantic", "jinja2"}


def test_detect_with_no_report_imports_no_table_or_plot_library(python, day):
    arguments = ["detect", "day/obs.rnx", "--sp3", "day/gps.sp3", "--out", "found", "--no-report"]
    imported = set(python("-c", IMPORTED, *arguments).split())
    assert "numba" in imported
    assert not imported & {"pandas", "matplotlib", "jinja2", "skyfield"}


def test_an_unguarded_script_with_our_packages_names_runs_once_on_two_workers(python):
    Path("experiments.py").write_text(SCRIPT)
    Path("detector.py").write_text(DETECTOR)
    Path("sim.py").write_text("raise SystemExit('nobody imported me')")
    Path("gnssdata").mkdir()
    Path("gnssdata/__init__.py").write_text("ANSWER = 42")
    assert python("experiments.py").splitlines() == ["started", "42 2 True"]


def test_pytest_and_the_command_line_work_beside_such_files(python):
    Path("detector.py").write_text(DETECTOR)
    Path("sim.py").write_text("DURATION_S = 600")
    Path("experiments").mkdir()
    Path("conftest.py").write_text("import slipbench")
    Path("test_mine.py").write_text(TEST)
    assert "1 passed" in python("-m", "pytest", "-q", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    assert "grace" in python("-m", "slipbench", "list")


def test_the_wheel_holds_every_file_of_the_packages(here):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(here), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info" not in name}
    wanted = {
        path.relative_to(ROOT).as_posix()
        for package in ("gnssdata", "sim", "detector", "experiments", "slipbench")
        for path in (ROOT / package).rglob("*.*")
        if "__pycache__" not in path.parts
    }
    assert packed == wanted


def test_a_terminated_command_ends_the_detectors_program(day):
    Path("slow.py").write_text(SLOW_PROGRAM)
    Path("slow.toml").write_text('command = ["{python}", "slow.py", "{obs}", "{slips}"]')
    line = "-m slipbench detect day/obs.rnx --detector slow.toml --out found"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, timeout=600)
    assert done.returncode == 130, done.stderr
    pid, observations = Path("started").read_text().split("\n")
    assert not Path(observations).exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)
