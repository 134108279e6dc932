import os
import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

import slipbench
from slipbench.__main__ import app

SMALL = {
    "detectors": ["varec", "fused"],
    "slips": ["1,1", "60,77"],
    "at_once": [1, 2],
    "n_sats": [6, 7, 8],
    "trials": 10,
    "options": {"duration_s": 7200},
}


class Ending(NamedTuple):
    status: int
    out: str
    err: str


def invoke(line):
    try:
        app(shlex.split(line), prog_name="slipbench")
    except SystemExit as stop:
        return stop.code or 0
    raise AssertionError("the command did not exit")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """Run a command line in this process, and check its exit status."""

    def run(line, status=0):
        capsys.readouterr()
        ending = Ending(invoke(line), *capsys.readouterr())
        assert ending.status == status, ending
        assert "Traceback" not in ending.err
        return ending

    return run


@pytest.fixture
def python(here):
    """Run a fresh interpreter, and give what it printed."""

    def run(*arguments, **environment):
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | environment, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    return slipbench.run(SMALL, tmp_path_factory.mktemp("result"), workers=1, report=False)


@pytest.fixture
def stored(result, here):
    """A copy of the small result, as `stored` in the working folder."""
    return shutil.copytree(result.folder, here / "stored")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """What `slipbench simulate` writes for two hours with slips in them."""
    folder = tmp_path_factory.mktemp("simulated")
    (folder / "short.toml").write_text('base = "champ"\nduration_s = 7200\n')
    assert invoke(f"simulate '{folder}/short.toml' --out '{folder}' --seed 1") == 0
    return folder


@pytest.fixture
def day(simulated, here):
    """A copy of those files, as `day` in the working folder."""
    return shutil.copytree(simulated, here / "day")
