"""Campaigns of a few short days, and ways to run and to hold them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from experiments.campaign.loading import load_campaign
from experiments.engine.run import run_campaign
from experiments.results.store import stored_keys

BASELINES = Path(__file__).with_name("baselines")
PATIENCE_S = 180
"""How long to wait for another process before calling it hung. It may have to compile."""

SMALL = """
slips = ["1,0", "1,1"]
n_sats = [5, 7]
trials = 60
detectors = ["varec", "detector.py:detect"]
options = { duration_s = 3600 }
"""

# While the file named by HOLD exists and the result has three shards, this detector waits.
USERS_DETECTOR = """
import os
import time
from pathlib import Path

import numpy as np

from slipbench import Event


def wait_if_held():
    hold = Path(os.environ.get("HOLD", "no hold"))
    while hold.exists() and len(list(hold.parent.glob("out/shards/*.npz"))) >= 3:
        hold.with_name(f"held-{os.getpid()}").touch()
        time.sleep(0.02)


def detect(observations, products, threshold_m=0.04):
    wait_if_held()
    step_m = np.abs(np.diff(observations.gf_m, axis=0, prepend=np.nan))
    return [Event(e, observations.sats[s]) for e, s in np.argwhere(step_m > threshold_m).tolist()]
"""


def write_campaign(folder, text=SMALL, detector=USERS_DETECTOR):
    """`campaign.toml` and the user's `detector.py` beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "detector.py").write_text(detector)
    (folder / "campaign.toml").write_text(text)
    return folder / "campaign.toml"


def run_in(folder, text=None, *, workers=1, scheduler=None, out="out", **changes):
    """Run the folder's campaign, writing it first if `text` is given."""
    if text is not None:
        write_campaign(folder, text)
    campaign = load_campaign(folder / "campaign.toml", **changes)
    return run_campaign(campaign, folder / out, workers=workers, scheduler=scheduler)


def contents(folder):
    """Every file's bytes."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def counts_in(folder):
    """What must not depend on how the campaign was run."""
    return (folder / "rates.csv").read_text(), stored_keys(folder)


def start(*arguments, cwd, module="slipbench", hold=None, **options):
    """A command in a process group of its own, as a terminal would start it."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | ({"HOLD": str(hold)} if hold else {}),
        start_new_session=True,
        # Tests started in the background would pass on their deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )


def finish(process):
    """The exit status, the output and the messages."""
    output, messages = process.communicate(timeout=PATIENCE_S)
    return process.returncode, output, messages


def wait_for(condition):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def held_processes(folder):
    """The ids of the processes in which the detector has waited."""
    return [int(path.name.removeprefix("held-")) for path in folder.glob("held-*")]
