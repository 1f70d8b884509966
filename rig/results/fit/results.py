"""A fit's result: in words, as a file of parameters, and beside each session."""

import json
import math
import textwrap
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from controller.models.kind import KINDS
from protocols.errors import InputError
from protocols.model_settings import Model, kind_of, model_with, settings_schema
from rig.common.plain import plain
from rig.results.score import TIE

RESULT = Path("analysis", "fit.json")
PARAMETERS = Path("analysis", "model.yaml")


def check_out(out: Path) -> Path:
    """The file that `--out` means. Checked before the fit, which takes a while."""
    path = out / PARAMETERS.name if out.is_dir() else out
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and nothing is ever overwritten. Give --out a new name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        path.unlink()
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Give --out another place.") from None
    return path


def _numbered(path: Path) -> Iterator[Path]:
    return (path.with_stem(f"{path.stem}-{number}") for number in count(2))


def save_parameters(model: dict[str, Any], path: Path, rivals: dict[str, Model] | None = None) -> Path:
    """Write to `path`, or beside it under the next free number."""
    text = "# Fitted by oculorig. Give this file to run, simulate or replay with --model.\n"
    text += yaml.safe_dump(
        {"model": model} | ({"rivals": rivals} if rivals else {}), sort_keys=False, default_flow_style=False
    )
    path.parent.mkdir(exist_ok=True)
    others = _numbered(path)
    while True:
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
            return path
        except FileExistsError:
            path = next(others)


def save_result(result: dict[str, Any], session_folder: Path) -> None:
    """fit.json is always the newest. The one before it moves to analysis/earlier-fits/."""
    path = session_folder / RESULT
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(".part")
    draft.write_text(json.dumps(plain(result), indent=1), encoding="utf-8")
    if path.exists():
        kept = path.parent / "earlier-fits" / path.name
        kept.parent.mkdir(exist_ok=True)
        path.rename(next(name for name in _numbered(kept) if not name.exists()) if kept.exists() else kept)
    draft.replace(path)


def read_fit(folder: Path) -> dict[str, Any] | None:
    """What `fit` left beside a session, if anything. Raises ValueError if that is damaged."""
    path = folder / RESULT
    if not path.exists():
        return None
    try:
        saved = json.loads(path.read_bytes())
        ranking = pd.DataFrame(saved["ranking"], columns=["name", "held_out_rms_deg_s", "explained"])
        ranking = ranking.astype({"name": str, "held_out_rms_deg_s": float, "explained": float})
        # An older file's own column calls even a large difference a tie where the data are few.
        ranking["tied_with_best"] = ranking.held_out_rms_deg_s <= TIE * ranking.held_out_rms_deg_s.min()
        intervals = saved.get("intervals") or {}
        parameters = [(key, value, intervals.get(key)) for key, value in saved["parameters"].items()]
        return {
            "ranking": ranking,
            "parameters": parameters,
            "models": _models_in(saved),
            "verdict": str(saved.get("verdict") or ""),
            "session_count": len(saved.get("sessions") or [folder]),
            "warnings": [str(warning) for warning in saved.get("warnings") or ()],
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is damaged, and is left out. Run `oculorig fit` again.") from None


def _models_in(saved: dict[str, Any]) -> dict[str, Model]:
    """By what a reader calls them: as fitted to all the data, or else as they were ranked."""
    found = {f"fitted {kind}": {"kind": kind} | model for kind, model in (saved.get("models") or {}).items()}
    for row in () if found else saved["ranking"]:
        if model := row.get("parameters"):
            found[f"{row['name']} ({kind_of(model)})"] = model
    for model in found.values():
        if kind_of(model) in KINDS:
            settings_schema(kind_of(model)).model_validate(model_with(model))
    return {title: model_with(model) for title, model in found.items()}


def _figure(value: float) -> str:
    return f"{round(value, 5):.4g}"


def describe(result: dict[str, Any]) -> str:
    lines = [
        f"Fitted {result['parameters']['kind']} to {result['used_s']:.0f} s of saccade-free gaze, "
        f"with an RMS error of {result['rms_deg_s']:.2f}°/s.",
        "",
        f"  {'parameter':<18}{'value':>10}   {result['interval_level']:.0%} interval",
    ]
    for key in result["free"]:
        value, interval = result["parameters"][key], result["intervals"][key]
        rows = [(key, value, interval)]
        if key == "lambdas":
            rows = [(f"lambda {i + 1}", *pair) for i, pair in enumerate(zip(value, interval, strict=True))]
        lines += [
            f"  {name:<18}{_figure(at):>10}   {_figure(low)} to {_figure(high)}"
            for name, at, (low, high) in rows
        ]
    held_out = result["held_out"]
    lines += [
        "",
        f"RMS error on the {held_out['count']} of {held_out['of']} {held_out['unit']} held out:",
        "",
    ]
    for place, row in enumerate(result["ranking"]):
        notes = [row["reason"] or "as good as the best" * bool(place and row["tied_with_best"])]
        if row["diverged_share"] > 0.01 and not row["reason"]:
            notes.append(f"diverges on {row['diverged_share']:.0%}")
        score = f"{row['rms_deg_s']:.2f}°/s" if math.isfinite(row["rms_deg_s"]) else ""
        explained = (
            f"explains {row['explained']:.2f}" if row["kind"] and math.isfinite(row["explained"]) else ""
        )
        name = row["name"] + f" ({row['kind']})" * bool(row["kind"] and row["kind"] not in row["name"])
        lines.append(f"  {name:<30}{score:>10}   {explained:<15}{', '.join(filter(None, notes))}".rstrip())
    return "\n".join([*lines, "", textwrap.fill(result["verdict"], 110)])
