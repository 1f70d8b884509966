"""The answer that every session ends with."""

import math
import textwrap
from collections import Counter
from itertools import chain
from typing import Any

from rig.common.wording import counted
from rig.results.score import BASELINES, SessionScore, ranking_text, verdict
from rig.results.tally import COLUMNS, FORECASTS, Tally
from rig.results.trials.span import MODEL, walk
from rig.results.trials.trial import trials_in
from rig.session.faults import ENDINGS, fault_text, validation_text
from rig.session.log import Log
from rig.session.reader import Session

_WIDTH = 95  # of a line, after its title


def summarize(session: Session) -> dict[str, Any]:
    log, events = Log(session), session.event_list
    tally, score = Tally(log.spec), SessionScore(log)
    for span in walk(log, COLUMNS):
        tally.add_span(span)
        for trial in trials_in(span):
            score.add(trial)
    total = score.total
    ended = [each for each in log.presentations if each.outcome]
    validations = [event for event in events if event["kind"] == "validation"]
    return {
        "session": str(session.folder),
        "kind": session.info["kind"],
        "resumable": session.info["kind"] == "live" and session.info["eye"] != "playback",
        "ending": session.ending,
        "trials_owed": len(log.progress.owed),
        "seed": session.info["seed"],
        "duration_s": tally.counts["ticks"] / log.rate_hz,
        "trials": dict(Counter(each.outcome for each in ended)),
        "marks": dict(Counter(mark for each in ended for mark in each.marks)),
        "ranking": [rank._asdict() for rank in total.ranking()],
        "verdict": verdict(total),
        "refits": len({event["trial"] for event in log.fits}),
        "first_refitted_trial": log.fits[0]["trial"] if log.fits else None,
        "model_rms_deg": tally.rms_deg(MODEL),
        "rival_rms_deg": {name: tally.rms_deg(f"rival_{name}") for name in log.spec.protocol.rivals},
        "target_rms_deg": tally.rms_deg("target"),
        "forecast_rms_deg": {name: tally.rms_deg(name) for name in FORECASTS},
        "samples": len(log.gaze),
        "gaze_lost_share": tally.share("lost", "trial_ticks"),
        "ticks": tally.counts["ticks"],
        "late_ticks": tally.counts["late"],
        "worst_lateness_s": tally.worst_lateness_s,
        "frames": tally.counts["frames"],
        "dropped_frames": tally.counts["dropped"],
        "validation": validations[-1] if validations else None,
        "faults": dict(
            Counter(event["kind"] for event in events if event["kind"] != "end" and fault_text(event))
        ),
    }


def _degrees(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.2f}°"


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def _refits_text(summary: dict[str, Any]) -> str:
    if not summary["refits"]:
        return "none took effect, so the models ran with their starting values" * ("fitted" in summary)
    first = summary["first_refitted_trial"]
    return f"new parameters took effect at {counted(summary['refits'], 'trial')}" + (
        f"; the first {counted(first, 'trial')} ran with the starting values" * bool(first)
    )


def _fitted_text(name: str, fit: dict[str, Any]) -> str:
    def figures(values: Any) -> str:
        return f"[{', '.join(map(figures, values))}]" if isinstance(values, list) else f"{values:.3g}"

    def said(key: str) -> str:
        ends = None if key == "lambdas" else fit["intervals"].get(key)
        spread = "not determined" if key in fit["undetermined"] else ends and " to ".join(map(figures, ends))
        return f"{key} {figures(fit['parameters'][key])}" + f" ({spread})" * bool(spread)

    kind = fit["parameters"]["kind"]
    title = name if name == kind else f"{name} ({kind})"
    return f"{title}, on {counted(fit['trials'], 'trial')}: {', '.join(map(said, fit['free']))}"


def summary_text(summary: dict[str, Any]) -> str:
    forecast, lost = summary["forecast_rms_deg"], summary["gaze_lost_share"]
    marks = f" (marked: {_listed(summary['marks'])})" if summary["marks"] else ""
    ending = ENDINGS.get(summary["ending"], "unfinished")
    imported = summary["kind"] == "imported"
    seed = "" if imported else f", seed {summary['seed']}"
    owed = summary["resumable"] and summary["trials_owed"]
    lines = {
        "Session": f"{summary['session']}, {summary['duration_s']:.1f} s{seed}, {ending}",
        "Trials": (_listed(summary["trials"]) or "none") + marks,
        "Still owed": owed and f"{counted(owed, 'trial')}: oculorig run --resume {summary['session']}",
        "Calibration": summary["validation"] and validation_text(summary["validation"]),
        "Model": ranking_text(summary["ranking"]),
        "Verdict": summary["verdict"],
        "More models": len(summary["ranking"]) == 1 + len(BASELINES)
        and f"oculorig fit {summary['session']} fits and ranks every kind",
        "Refits": _refits_text(summary),
        "Fitted": "\n".join(_fitted_text(name, fit) for name, fit in summary.get("fitted", {}).items()),
        "Model file": summary.get("model_file") and f"--model {summary['model_file']}",
        "Forecast": f"{_degrees(forecast['forecast'])} RMS at 100 ms; baselines: constant velocity "
        f"{_degrees(forecast['velocity'])}, target plus offset {_degrees(forecast['offset'])}",
        "Gaze lost": f"{'n/a' if math.isnan(lost) else f'{lost:.1%}'} of trial time, "
        f"with brief dropouts bridged; {summary['samples']:,} samples",
        "Late ticks": not imported
        and f"{summary['late_ticks']:,} of {summary['ticks']:,} by over a period; "
        f"worst {summary['worst_lateness_s'] * 1000:.1f} ms",
        "Dropped frames": summary["frames"] and f"{summary['dropped_frames']:,} of {summary['frames']:,}",
        "Faults": ", ".join(f"{kind} ({count})" for kind, count in summary["faults"].items()),
    }
    for title in ("Model", "Verdict", "Fitted"):
        wrapped = (textwrap.wrap(each, _WIDTH, break_on_hyphens=False) for each in lines[title].splitlines())
        lines[title] = f"\n{'':15}".join(chain.from_iterable(wrapped))
    return "\n".join(f"{title:<15}{text}" for title, text in lines.items() if text)
