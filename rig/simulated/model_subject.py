"""The paper's model as a subject, with parameters of its own: for checking that a fit recovers them."""

import math

import numpy as np

from controller.columns import BLANK, DARK, VISIBLE, Frame
from controller.compiled import entry, kernel
from controller.follow import start_trial
from controller.model import MODEL, step_model
from controller.parameters import PARAMETERS, pack_parameters
from controller.plan import Course
from protocols.model_settings import model_with
from rig.recording.spec import Spec


@kernel
def _line(position_deg: float, deg_s: float, since_s: float, step_s: float) -> Course:
    start_deg = position_deg + deg_s * since_s
    return start_deg, start_deg + deg_s * step_s / 2, start_deg + deg_s * step_s, deg_s, deg_s


@entry
def _advance(
    models: np.ndarray,
    parameters: np.ndarray,
    segments: np.ndarray,
    frame: np.ndarray,
    reset: bool,
    start_s: float,
    step_s: float,
    out: np.ndarray,
) -> None:
    model, params, segment = models[0], parameters[0], segments[int(frame[Frame.plan_segment])]
    start_trial(model, params, segment, reset)
    view = DARK if segment["view"] == DARK else BLANK if math.isnan(frame[Frame.shown_deg]) else VISIBLE
    shown_deg = frame[Frame.shown_deg] if view == VISIBLE else 0.0
    for step in range(len(out)):
        gaze_deg = shown_deg  # between trials it simply looks at what is there
        if segment.parameters >= 0:
            since_s = start_s + step * step_s - frame[Frame.drawn_for_s]
            target = _line(shown_deg, frame[Frame.shown_deg_s], since_s, step_s)
            head = _line(frame[Frame.head_deg], frame[Frame.head_deg_s], since_s, step_s)
            step_model(model, params, step_s, view, target, 0.0, head)
            gaze_deg = math.nan if model.diverged else model.eye_deg + head[2]
        out[step, 0], out[step, 1] = gaze_deg * segment.axis_x, gaze_deg * segment.axis_y


class ModelSubject:
    """The model runs in continuous time. So that the frame rate adds nothing to its delay, it takes each
    frame's target as moving on, and a new segment from its onset where the frame comes in time for that."""

    def __init__(self, spec: Spec, step_s: float) -> None:
        self._parameters = np.array([pack_parameters(model_with(spec.setup.simulated.model))], PARAMETERS)
        self._models, self._segments = np.zeros(1, MODEL), spec.tables.plan.segments
        self._rate_hz, self._step_s = spec.rate_hz, step_s
        self._frame = np.zeros(len(Frame))
        self._frame[Frame.shown_deg], self._frame[Frame.resets] = math.nan, -1
        self._resets, self._newest = -1.0, self._frame.tolist()

    def onset_s(self, frame: list[float]) -> float:
        earlier, self._newest = self._newest, frame
        same_segment = frame[Frame.plan_segment] == earlier[Frame.plan_segment]
        if same_segment and frame[Frame.resets] == earlier[Frame.resets]:
            return frame[Frame.light_s]
        start_s = self._segments[int(frame[Frame.plan_segment])]["start_tick"] / self._rate_hz
        return max(frame[Frame.light_s] - (frame[Frame.trial_time_s] - start_s), earlier[Frame.light_s])

    def show(self, frame: list[float]) -> None:
        self._frame[:] = frame

    def advance(self, start_s: float, out: np.ndarray) -> None:
        reset, self._resets = bool(self._frame[Frame.resets] != self._resets), self._frame[Frame.resets]
        _advance(
            self._models, self._parameters, self._segments, self._frame, reset, start_s, self._step_s, out
        )
