"""The rows that judge the clamp's prediction and the forecast on recordings of pursuit."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gmean

from protocols.load import check_protocol
from protocols.schema import Protocol
from rig.checks.bench.figures import Figure, Result, Target, at_most, at_most_times
from rig.checks.bench.prediction import LATENCY_S, REFRESH_HZ, clamp_prediction
from rig.checks.bench.processes import NotMeasured
from rig.checks.bench.workbench import Workbench, one_segment
from rig.results.summary import summarize
from rig.running.offline.simulate import simulate
from rig.running.prepare import draft_spec, read_playback, source_for, without_tracker
from rig.session.model_choice import ModelChoice
from rig.session.reader import Session
from rig.session.setup import Setup

_SIMULATED_S = 40.0
_SIMULATED_MOTIONS = {
    "simulated-triangle-6dps": {"kind": "triangle", "amplitude_deg": 15, "frequency_hz": 0.1},
    "simulated-triangle-18dps": {"kind": "triangle", "amplitude_deg": 15, "frequency_hz": 0.3},
    "simulated-sine-0.5hz": {"kind": "sine", "amplitude_deg": 10, "frequency_hz": 0.5},
}
_SIDE_EFFECTS = {
    "overshoot_after_saccades_deg": "overshoot after saccades",
    "error_after_blinks_deg": "error after blinks",
    "fixation_jitter_deg": "jitter in fixation",
}


def _simulate(bench: Workbench, protocol: Protocol | None, playback: Path | None) -> Session:
    recording = read_playback(playback, Setup(), lambda _: None)
    draft = draft_spec(protocol, recording, Setup(), ModelChoice(), "bench", 1)
    spec, folder = without_tracker(draft, recording, "simulated"), Path(tempfile.mkdtemp(dir=bench.folder))
    simulate(spec, source_for(spec, recording), folder)
    return Session(folder)


def _recordings(bench: Workbench) -> tuple[list[Path], str]:
    """The files, and words for whose they are."""
    if bench.recordings:
        files = bench.recording_files()
        if not files:
            raise NotMeasured(f"{bench.recordings} has no .csv file with time_s, eye_deg and target_deg.")
        return files, f"On {len(files)} recording(s); a spread is across them."
    files = []
    for name, motion in _SIMULATED_MOTIONS.items():
        session = _simulate(bench, check_protocol(one_segment(_SIMULATED_S, motion)), None)
        gaze, ticks = session.gaze, session.ticks
        target_deg = np.interp(gaze.time_s, ticks.time_s, ticks.target_deg)
        files.append(bench.folder / f"{name}.csv")
        table = pd.DataFrame({"time_s": gaze.time_s, "eye_deg": gaze.x_deg, "target_deg": target_deg})
        table.to_csv(files[-1], index=False)
    whose = "On a SIMULATED person, who says little about real eyes: give --recordings DIR for those."
    return files, f"{whose} A spread is across the recordings."


def _pairs(name: str, pairs: list[dict[str, float]], target: Target | None = None) -> Figure:
    return Figure(name, "°", [p["predicted"] for p in pairs], [p["unpredicted"] for p in pairs], target)


def clamp_error(bench: Workbench) -> Result:
    files, whose = bench.shared(_recordings)
    found = clamp_prediction(files)
    rows = found["recordings"]
    figures = [_pairs(row["file"], [row["error_deg"]], at_most_times(0.6)) for row in rows]
    figures.append(
        Figure("ratio, geometric mean", "", [found["geometric_mean_ratio"]], target=at_most(1 / 3))
    )
    for key, name in _SIDE_EFFECTS.items():
        if pairs := [row[key] for row in rows if row[key]]:
            figures.append(_pairs(name, pairs))
    method = (
        f"RMS distance of a clamped target from the eye, between saccades and blinks, with {LATENCY_S * 1e3:g} ms "
        f"of latency at {REFRESH_HZ} Hz. Reference: the same without prediction. {whose}"
    )
    return Result(method, figures, found)


def forecast_error(bench: Workbench) -> Result:
    files, whose = bench.shared(_recordings)
    errors = {path.name: summarize(_simulate(bench, None, path))["forecast_rms_deg"] for path in files}
    figures = [
        Figure(name, "°", [rms["forecast"]], [min(rms["velocity"], rms["offset"])], at_most_times(1.05))
        for name, rms in errors.items()
    ]
    mean_ratio = float(gmean([figure.ours[0] / figure.reference[0] for figure in figures]))
    figures.append(Figure("ratio, geometric mean", "", [mean_ratio], target=at_most(0.92)))
    method = (
        "RMS error of the forecast 100 ms ahead, with saccades and without blinks. Reference: the better of the "
        f"two baselines, constant velocity and target plus offset. {whose}"
    )
    return Result(method, figures, {"rms_deg": errors})
