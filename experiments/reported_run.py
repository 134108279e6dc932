"""A campaign from its settings to its report: what `slipbench run` does."""

import re
from collections.abc import Callable
from pathlib import Path

from experiments.campaign.settings import Campaign
from experiments.engine.run import campaign_digest, run_campaign
from experiments.report.campaign import write_report
from experiments.results.result import Result


def run_and_report(
    campaign: Campaign,
    folder: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    report: bool = True,
) -> Result:
    """Run or resume the campaign, then write its report."""
    folder = folder or default_folder(campaign)
    result = run_campaign(
        campaign, folder, workers=workers, scheduler=scheduler, on_progress=on_progress
    )
    if report:
        write_report(result)
    return result


def default_folder(campaign: Campaign) -> Path:
    """The same campaign comes back to its folder; another seed or detector gets its own."""
    name = re.sub(r"[^A-Za-z0-9_]+", "-", campaign.name).strip("-")[:40] or "campaign"
    return Path("results") / f"{name}-{campaign_digest(campaign)}"
