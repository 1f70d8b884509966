"""The time and memory that `analyze` takes, and how they grow with the session."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

TRIAL_S = 3.0


def measure(folder: Path, duration_s: float) -> dict[str, Any]:
    """Simulate a session of this length with a 1 kHz tracker, and one a tenth as long, then analyse each.

    `wall_s` is a whole fresh process, with its start-up. `growth` is the ratio of the two. `work_growth`
    leaves out the start-up, which is the same for both.
    """
    runs = []
    for name, length_s in (("tenth", duration_s / 10), ("whole", duration_s)):
        simulated_s = _simulate(folder / name, length_s)
        start_s = time.perf_counter()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            figures = child.submit(_analyse, folder / name).result()
        runs.append({"duration_s": simulated_s, "wall_s": time.perf_counter() - start_s, **figures})
    tenth, whole = runs
    return {
        **whole,
        "tenth": tenth,
        "growth": whole["wall_s"] / tenth["wall_s"],
        "work_growth": whole["work_s"] / tenth["work_s"],
    }


def _simulate(folder: Path, duration_s: float) -> float:
    from protocols.load import check_protocol
    from rig.engine.prepare import draft_spec, source_for, without_tracker
    from rig.engine.simulate import simulate
    from rig.model_choice import ModelChoice
    from rig.setup import Setup

    hold = {"duration_s": 0.8, "motion": {"kind": "hold", "position_deg": 0}}
    ramp = {"duration_s": 0.9, "motion": {"kind": "ramp", "velocity_deg_s": 10, "step_deg": "rashbass"}}
    stop = {"duration_s": 0.7, "motion": {"kind": "hold"}}
    sine = {"duration_s": 2.2, "motion": {"kind": "sine", "amplitude_deg": 8, "frequency_hz": 0.5}}
    trials = {
        "blank": [hold, ramp, {"duration_s": 0.7, "view": "blank"}, {"duration_s": 0.6}],
        "clamp": [hold, ramp, {"duration_s": 0.7, "view": "clamp"}, {"duration_s": 0.6}],
        "stop": [hold, {**ramp, "duration_s": 1.5}, stop],
        "sine": [hold, sine],
    }
    block = {
        "repeat": max(1, round(duration_s / TRIAL_S / len(trials))),
        "trials": [{"name": name, "segments": segments} for name, segments in trials.items()],
    }
    setup = Setup.model_validate({"simulated": {"rate_hz": 1000}})
    draft = draft_spec(check_protocol({"blocks": [block]}), None, setup, ModelChoice(), "bench", 0)
    spec = without_tracker(draft, None, "simulated")
    folder.mkdir(parents=True)
    simulate(spec, source_for(spec, None), folder)
    return spec.duration_s


def _analyse(folder: Path) -> dict[str, float]:
    from rig.analysis.session import FOLDER, analyse
    from rig.recording.session import Session
    from rig.report.batch import write_session

    start_s = time.perf_counter()
    analysis = analyse(Session(folder), folder.name)
    write_session(analysis, folder / FOLDER)
    return {"work_s": time.perf_counter() - start_s, "trials": analysis.trial_count, "peak_mb": _peak_mb()}


def _peak_mb() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # There getrusage carries the parent's peak over into a child.
        status = Path("/proc/self/status").read_text(encoding="ascii", errors="replace")
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
