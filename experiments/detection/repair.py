"""The copy of an observation file with the findings applied."""

from detector.findings import Findings
from gnssdata.rinex_obs.editor import PhaseShift, edited_rinex
from gnssdata.rinex_obs.reader import ObservationFile


def repaired_rinex(file: ObservationFile, findings: Findings) -> bytes:
    """Slips of trusted size are removed; other slips and suspects get the loss-of-lock bit.

    An outlier is left as it is: the ambiguity is the same on both sides of it.
    """
    shifts, flags = [], []
    for event in findings.events:
        if event.kind == "slip" and event.dn1 is not None and event.dn2 is not None:
            shifts.append(PhaseShift(event.epoch, event.sat, -event.dn1, -event.dn2))
        elif event.kind != "outlier":
            flags.append((event.epoch, event.sat))
    comment = f"slipbench: {len(shifts)} slips removed, {len(flags)} flagged"
    return edited_rinex(file, shifts, flags, comment)
