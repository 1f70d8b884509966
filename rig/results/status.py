"""The operator's terminal: faults as they happen, and one line with the health and the forecast's error."""

import math
import shutil
import sys
from typing import Any

import numpy as np

from controller.columns import Frame
from rig.common.terminal import printable, tell
from rig.results.tally import FORECASTS, Tally
from rig.running.live.keyboard import subjects_keys
from rig.session.columns import columns_of
from rig.session.faults import fault_text, validation_text
from rig.session.progress import Progress
from rig.session.spec import Spec

_LOGGED_EVERY_S = 5.0  # off a terminal, where a line cannot be redrawn
_WAIT_S = 0.2  # longer than a tracker's latency, and than the margin around a blink


class Status:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._columns = spec, columns_of(spec)["ticks"]
        self._tally, self._progress = Tally(spec), Progress(spec)
        self._doing, self._trial_start_s = "", math.inf
        self._go_on = "Shift and " * ("space" in subjects_keys(spec)) + "the space bar"
        self._unjudged = np.empty((0, len(self._columns)))
        self._terminal, self._printed_s = sys.stderr.isatty(), 0.0

    def event(self, event: dict[str, Any]) -> None:
        kind, progress = event["kind"], self._progress
        progress.add(event)
        if kind == "trial_start":
            self._doing, self._trial_start_s = (
                f"trial {progress.done + 1}/{progress.planned}",
                event["time_s"],
            )
        elif kind == "interlude_start" and (interlude := self._spec.interlude_at(event["plan_trial"])):
            self._doing, self._trial_start_s = interlude.title, math.inf
            self._doing += f": press {self._go_on}" * interlude.waits_for_key
        if kind == "trial_end" and event["outcome"] == "aborted":
            self._say(
                event, f"Trial aborted ({event['reason']}){'; it comes again' if event['owed'] else ''}."
            )
        elif kind == "validation" and event["passed"]:
            self._say(event, f"Calibrated: {validation_text(event)}.")
        elif kind != "end" and (text := fault_text(event)):
            self._say(event, f"{'Warning' if kind == 'warning' else f'Fault ({kind})'}: {text}")
        elif kind in ("stream_reconnected", "stream_resumed"):
            self._say(event, event["message"])

    def rows(self, rows: dict[str, np.ndarray], now_s: float) -> None:
        tally = self._tally
        tally.count(dict(zip(self._columns, rows["ticks"].T, strict=True)), rows["frames"][:, Frame.dropped])
        self._judge_forecasts(rows["ticks"])
        if not self._terminal and now_s - self._printed_s < _LOGGED_EVERY_S:
            return
        self._printed_s = now_s
        left_s = self._progress.left_s - max(now_s - self._trial_start_s, 0)
        minutes, seconds = divmod(round(max(left_s, 0)), 60)
        parts = [self._doing]
        if math.isfinite(self._trial_start_s):
            forecast, *baselines = map(tally.rms_deg, FORECASTS)
            figures = f"lost {tally.share('lost', 'trial_ticks'):.0%} late {tally.counts['late']} "
            figures += f"drop {tally.counts['dropped']} | "
            figures += f"forecast {forecast:.2f}° baselines {baselines[0]:.2f}° {baselines[1]:.2f}°"
            parts = [f"{self._doing}, {minutes}:{seconds:02} left", figures.replace("nan", "–")]
        line = " | ".join(parts)
        if self._terminal:
            self._redraw(line)
        else:
            tell(line)

    def _judge_forecasts(self, rows: np.ndarray) -> None:
        """The logged eye is old by its age, so a tick waits for later ones to tell where the eye was."""
        self._unjudged, margin = np.vstack([self._unjudged, rows]), round(_WAIT_S * self._spec.rate_hz)
        if len(self._unjudged) > 3 * margin:
            ticks = dict(zip(self._columns, self._unjudged.T, strict=True))
            taken_s = np.fmax.accumulate(np.nan_to_num(ticks["time_s"] - ticks["eye_age_s"], nan=-1.0))
            along_deg, across_deg = (
                np.interp(ticks["time_s"], taken_s, ticks[column], right=np.nan)
                for column in ("eye_deg", "eye_across_deg")
            )
            self._tally.add_distances(
                ticks, along_deg + 1j * np.nan_to_num(across_deg), slice(margin, -margin)
            )
            self._unjudged = self._unjudged[-2 * margin :]

    def clear(self) -> None:
        if self._terminal:
            self._redraw("")

    def _say(self, event: dict[str, Any], text: str) -> None:
        self.clear()
        tell(f"[{max(event['time_s'], 0):6.1f} s] {text}")

    def _redraw(self, line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        try:
            print(f"\r{printable(line)[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)
        except OSError:
            self._terminal = False
