"""What the rows of one benchmark share: its settings, its folder and its sessions."""

import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from rig.checks.bench.processes import oculorig

T = TypeVar("T")

REPEATS = 3
HOUR_S = 3600.0
TRIAL_S = 3.0
RIVALS = {"rivals": {kind: {"kind": kind} for kind in ("internal_slip", "image_motion")}}
_HOLD = {"duration_s": 0.8, "motion": {"kind": "hold", "position_deg": 0}}
_RAMP = {"duration_s": 0.9, "motion": {"kind": "ramp", "velocity_deg_s": 10, "step_deg": "rashbass"}}
_TRIALS = {
    "clamp": [_HOLD, _RAMP, {"duration_s": 0.7, "view": "clamp"}, {"duration_s": 0.6}],
    "blank": [_HOLD, _RAMP, {"duration_s": 0.7, "view": "blank"}, {"duration_s": 0.6}],
    "stop": [_HOLD, {**_RAMP, "duration_s": 1.5}, {"duration_s": 0.7, "motion": {"kind": "hold"}}],
    "sine": [_HOLD, {"duration_s": 2.2, "motion": {"kind": "sine", "amplitude_deg": 8, "frequency_hz": 0.5}}],
}


def whole_trials_s(duration_s: float) -> float:
    return max(1, round(duration_s / TRIAL_S)) * TRIAL_S


def protocol_of(duration_s: float, kinds: Sequence[str] = tuple(_TRIALS)) -> dict[str, Any]:
    """These kinds of trial in turn, for `whole_trials_s(duration_s)`. None waits or repeats."""
    trials = [{"name": kind, "segments": _TRIALS[kind]} for kind in kinds]
    rounds, rest = divmod(round(whole_trials_s(duration_s) / TRIAL_S), len(trials))
    blocks = [{"repeat": rounds, "trials": trials}] * (rounds > 0) + [{"trials": trials[:rest]}] * (rest > 0)
    return {"name": "bench", "blocks": blocks}


def one_segment(duration_s: float, motion: dict[str, Any]) -> dict[str, Any]:
    return {"blocks": [{"trials": [{"segments": [{"duration_s": duration_s, "motion": motion}]}]}]}


def session_arguments(
    parent: Path, protocol: dict[str, Any], setup: dict[str, Any]
) -> tuple[Path, list[str]]:
    """A new session's folder under `parent`, and the arguments with which `run` or `simulate` makes it."""
    place = Path(tempfile.mkdtemp(dir=parent)).absolute()
    folder, protocol_file, setup_file = place / "session", place / "protocol.yaml", place / "setup.yaml"
    protocol_file.write_text(json.dumps(protocol), encoding="utf-8")
    setup_file.write_text(json.dumps(setup), encoding="utf-8")
    return folder, [str(protocol_file), "--setup", str(setup_file), "--seed", "1", "--out", str(folder)]


@dataclass(frozen=True)
class Simulated:
    folder: Path
    duration_s: float
    peak_mb: float


@dataclass
class Workbench:
    folder: Path
    repeats: int | None = None
    full: bool = False
    recordings: Path | None = None
    subjects: int | None = None
    _made: dict[Any, Any] = field(default_factory=dict)

    def repeat(self, measure: Callable[[], T], slow: bool = False) -> list[T]:
        """What is `slow` is measured only once in the short benchmark, unless repeats were asked for."""
        return [measure() for _ in range(self.repeats or (1 if slow and not self.full else REPEATS))]

    def shared(self, make: Callable[..., T], *arguments: Any) -> T:
        """`make(self, *arguments)`, which is called only for the first row that asks."""
        if (key := (make, *arguments)) not in self._made:
            self._made[key] = make(self, *arguments)
        return self._made[key]

    def recording_files(self) -> list[Path]:
        files = self.recordings.iterdir() if self.recordings else ()
        return sorted(path for path in files if path.name.lower().endswith((".csv", ".csv.gz")))

    def long_sessions(self) -> tuple[Simulated, Simulated]:
        """A tenth of the long session's length, and the whole of it."""
        whole_s = HOUR_S if self.full else 600.0
        return self.shared(simulated, whole_s / 10), self.shared(simulated, whole_s)


def simulated(bench: Workbench, duration_s: float) -> Simulated:
    """A session with a tracker at 1 kHz."""
    setup = {"simulated": {"rate_hz": 1000}}
    folder, arguments = session_arguments(bench.folder, protocol_of(duration_s), setup)
    done = oculorig("simulate", *arguments)
    return Simulated(folder, done.answer["duration_s"], done.peak_mb)
