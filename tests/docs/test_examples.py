"""Runs each page's examples in order, in an empty folder, as a reader would.

A block whose first line is `# file: NAME` is saved under that name. Any other `sh` or `python`
block is run, unless it installs something. Blocks in other languages are only shown.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PATTERNS = ("README.md", "docs/guide-*.md", "docs/python.md", "docs/own-detectors.md")
PAGES = sorted(path for pattern in PATTERNS for path in ROOT.glob(pattern))
RUNNERS = {"sh": ["bash", "-e", "-o", "pipefail", "-c"], "python": [sys.executable, "-c"]}

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SAVED = re.compile(r"# file: (\S+)\n")
INSTALLS = re.compile(r"^make\b|pip install|git clone", re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    ran = 0
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if saved := SAVED.match(code):
            (tmp_path / saved[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / saved[1]).write_text(code, encoding="utf-8")
        elif language in RUNNERS and not INSTALLS.search(code):
            command = [*RUNNERS[language], code]
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900
            )
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
            ran += 1
    assert ran, "the page has no example to run"
