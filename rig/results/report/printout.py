"""What `analyze` prints."""

import math
from pathlib import Path
from typing import Any

from rig.common.wording import counted
from rig.results.measures.analysis import FOLDER, Analysis
from rig.results.measures.people import Study
from rig.results.report.batch import Outcome
from rig.results.score import ranking_text, verdict
from rig.results.trials.span import SUBJECT

_MOST_FITS = 12
_CURVES = ("curves", "curve_fits")


def document_of(outcomes: list[Outcome], report: Path, study: Study | None = None) -> dict[str, Any]:
    return {
        **({"study": _study(study)} if study else {}),
        "report": report,
        "sessions": [_session(outcome.folder, outcome.analysis) for outcome in outcomes if outcome.analysis],
        "failed": [
            {"session": outcome.folder, "error": outcome.error} for outcome in outcomes if outcome.error
        ],
    }


def _study(study: Study) -> dict[str, Any]:
    sessions = study.tables["sessions"]
    return {
        "people": study.people,
        "rehearsal": study.is_rehearsal,
        "left_out": sessions[~sessions.counted][["session", "reason"]].to_dict("records"),
        "conditions": study.tables["study"].to_dict("records"),
        **{name: study.tables[f"study_{name}"].to_dict("records") for name in _CURVES},
        "ranking": study.tables["study_ranking"].to_dict("records"),
        "notices": study.notices,
    }


def _session(folder: Path, analysis: Analysis) -> dict[str, Any]:
    tables = analysis.tables
    return {
        "session": folder,
        "subject": analysis.info["subject"],
        "tables": folder / FOLDER,
        "trials": analysis.trial_count,
        **{
            name: dict(zip(tables[name].measure, tables[name].value, strict=True))
            for name in ("quality", "timing")
        },
        **{
            name: tables[name].to_dict("records")
            for name in ("conditions", "exclusions", "latency", *_CURVES)
        },
        **{name: table.to_dict("records") for name, table in analysis.contest.tables().items()},
        "verdict": verdict(analysis.contest.logged.score),
        "notices": analysis.notices,
    }


def text_of(outcomes: list[Outcome], report: Path) -> str:
    lines = []
    for outcome in outcomes:
        if not (analysis := outcome.analysis):
            lines.append(f"{outcome.name}: failed")
            continue
        excluded = analysis.tables["exclusions"].excluded.sum()
        saccades, loss = (analysis.value("quality", name) for name in ("saccades", "loss_share"))
        gaze = (
            "no gaze"
            if math.isnan(saccades)
            else f"{saccades:.0f} saccades, {loss:.1%} of samples missing or invalid"
        )
        lines.append(f"{outcome.name}: {counted(analysis.trial_count, 'trial')}, {excluded} excluded; {gaze}")
        fits = analysis.tables["curve_fits"]
        for fit in fits[fits.who == SUBJECT].head(_MOST_FITS).itertuples():
            found = (
                f"unknown, since {fit.reason}"
                if fit.reason
                else f"{fit.value:.3g} (95 %: {fit.ci95_low:.3g} to {fit.ci95_high:.3g})"
            )
            series = f", {fit.series}" * bool(fit.series)
            lines.append(f"  {fit.measure} against {fit.against}{series}: {fit.parameter} {found}")
        if held_out := analysis.contest.held_out:
            lines.append(f"  Fitted, on held-out data: {held_out}")
        if scores := ranking_text(analysis.tables["ranking"].to_dict("records")):
            lines += [
                f"  {'As logged, ' * bool(held_out)}{scores}",
                f"  {verdict(analysis.contest.logged.score)}",
            ]
    return "\n".join([*lines, f"Report: {report}"])
