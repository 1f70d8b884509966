"""What is shown between trials: a text, or a still target. The models do not run."""

from typing import Literal, NamedTuple

Kind = Literal[
    "pause", "instructions", "before_calibration", "poor_calibration", "rest",
    "calibration", "validation", "drift", "no_gaze", "between_trials", "choosing",
]  # fmt: skip


class Interlude(NamedTuple):
    kind: Kind
    duration_s: float
    text: str = ""
    position_deg: tuple[float, float] | None = None
    rezero_within_deg: float = 0.0
    number: int | None = None  # of its block, or of its calibration point

    @property
    def name(self) -> str:
        return self.kind if self.number is None else f"{self.kind}_{self.number}"

    @property
    def title(self) -> str:
        return self.kind.replace("_", " ")

    @property
    def waits_for_key(self) -> bool:
        return self.kind in ("pause", "instructions", "before_calibration", "poor_calibration")

    @property
    def is_break(self) -> bool:
        return self.waits_for_key or self.kind == "rest"

    @property
    def calibrates(self) -> bool:
        return self.kind in ("calibration", "validation")

    @property
    def needs_gaze(self) -> bool:
        """In a break the subject may look away. A calibration without gaze fails by its own rules."""
        return not (self.is_break or self.calibrates or self.kind in ("between_trials", "choosing"))
