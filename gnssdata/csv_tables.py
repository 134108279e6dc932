"""Writes CSV tables in which text stays text when a spreadsheet opens them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:,{_NUMBER})?", re.ASCII)
"""A number or a slip pair such as `-1,0`, which can run nothing."""


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write `csv_text` as UTF-8."""
    path.write_bytes(csv_text(header, rows).encode(errors="replace"))


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table. None and NaN are blank, and floats keep every digit but a trailing `.0`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    text = "" if value is None else str(value).replace("\r", "\n")
    if text.lstrip().startswith(_FORMULA_STARTS) and not _NUMBERS.fullmatch(text):
        return f"'{text}"
    return text
