from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_readme_repeats_the_default_report():
    readme, report = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("README.md", "reports/default/README.md")
    )
    table = readme[readme.index("| Located |") :].split("\n\n")[0].splitlines()
    assert len(table) > 2
    assert set(table) <= set(report.splitlines())
