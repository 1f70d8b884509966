"""The tutorial's file and commands run as they stand, and give what the page says."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from rig.cli.app import app

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_tutorial_leads_to_its_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (protocol,) = blocks("yaml")
    Path(re.search(r"Save this one as `(.*?)`", PAGE)[1]).write_text(protocol, encoding="utf-8")
    for line in "".join(blocks("sh")).splitlines():
        program, *arguments = shlex.split(line)
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert (program, done.exit_code) == ("oculorig", 0), done.output
    assert done.output.index("Fitted, on held-out data") < done.output.index("As logged")
    assert Path("preview.png").is_file()
    analysis = Path(re.search(r"Open `(.*?)`", PAGE)[1]).parent
    check_the_measures(analysis)
    check_the_verdict(analysis)


def check_the_measures(analysis):
    assert pd.read_csv(analysis / "trials.csv").trial.nunique() == int(
        re.search(r"the (\d+) trials", PAGE)[1]
    )
    gains = pd.read_csv(analysis / "conditions.csv").query("measure == 'residual_gain' and who == 'subject'")
    stated = float(re.search(r"`residual_gain` is ([\d.]+)", PAGE)[1])
    assert list(gains["mean"]) == pytest.approx([stated], abs=0.02)


def check_the_verdict(analysis):
    fit = json.loads((analysis / "fit.json").read_text(encoding="utf-8"))
    assert "only 4 trials" in fit["verdict"]
    undetermined = {warning.split()[0] for warning in fit["warnings"] if "not determined" in warning}
    assert undetermined == set(re.findall(r"`(\w+)`", re.search(r"do not determine (.*?), so", PAGE)[1]))

    best = {row["kind"]: row for row in reversed(fit["ranking"]) if row["kind"]}
    table = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| ([\d.]+) \|", PAGE, re.M)
    assert {kind for kind, _, _ in table} == set(best)
    figure = (analysis / "figures" / "verdict.svg").read_text(encoding="utf-8")
    for kind, error_deg_s, share in table:
        assert best[kind]["held_out_rms_deg_s"] == pytest.approx(float(error_deg_s), abs=0.1)
        assert best[kind]["explained"] == pytest.approx(float(share), abs=0.03)
        assert best[kind]["tied_with_best"] == (kind != "internal")
        assert f"fitted {kind}:" in figure
    assert "Fitted models, on held-out data" in (analysis / "report.html").read_text(encoding="utf-8")


def test_its_pictures_exist():
    pictures = re.findall(r"!\[.*?\]\((.*?)\)", PAGE)
    assert pictures
    assert all((DOCS / picture).is_file() for picture in pictures)
