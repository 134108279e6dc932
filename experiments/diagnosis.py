"""For the trials of one run of one detector: the reliability numbers, and each failure's cause."""

from typing import NamedTuple

import numpy as np

from detector.findings import Findings
from detector.steps import Steps
from experiments.failures.answers import answers_of
from experiments.failures.evidence import gather_evidence
from experiments.failures.rules import causes_of
from experiments.failures.theory import skies_at, yardstick
from gnssdata.arrays import Codes, Floats, Ints
from gnssdata.combinations import lc_m
from sim.truth import Truth


class Diagnosis(NamedTuple):
    """Arrays by trial. The numbers are NaN for a trial with no slip on a usable satellite.

    With several slips they describe the slipped satellite of least redundancy.
    """

    cause: Codes
    """Values of `Cause`."""
    redundancy: Floats
    w_correlation: Floats
    """The largest with any other satellite; NaN with no redundancy."""
    mdb_m: Floats
    detection_probability: Floats
    """VAREC's, in theory, for all the trial's slips together."""
    elevation_deg: Floats


def diagnose(
    steps: Steps, findings: Findings, truth: Truth, epochs: Ints, detector: object
) -> Diagnosis:
    """Diagnose the trials at `epochs`, from the steps of the data with its slips in.

    A trial fails if its slips are not located, if a size is wrong, if a detector that gives
    sizes leaves one out, or if anything is raised where nothing slipped.
    """
    answers = answers_of(steps, findings, truth, epochs)
    varec = yardstick(steps, findings, detector)
    cause = np.zeros(len(epochs), np.int8)
    if answers.failure.any():
        evidence = gather_evidence(steps, findings, answers, varec)
        cause[evidence.trial] = causes_of(evidence, steps, answers, detector)

    numbers = np.full((len(Diagnosis._fields) - 1, len(epochs)), np.nan)
    trial = np.flatnonzero((answers.slipped & steps.usable[epochs]).any(axis=1))
    skies = skies_at(steps, epochs[trial], varec, steps.usable[epochs[trial]])
    theory = skies.reliability
    slipped = skies.packed(answers.slipped[trial]) & (theory.weight > 0)
    weakest = np.arange(len(trial)), np.where(slipped, theory.redundancy, np.inf).argmin(axis=1)
    numbers[:, trial] = (
        theory.redundancy[weakest],
        theory.largest_w_correlation[weakest],
        theory.mdb_m()[weakest],
        theory.detection_probability(skies.packed(lc_m(*answers.true_cycles[:, trial]))),
        steps.geometry.elevation_deg[epochs[trial], skies.sats[weakest]],
    )
    return Diagnosis(cause, *numbers)
