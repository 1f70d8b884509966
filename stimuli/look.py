"""What a stimulus looks like, apart from where it is."""

from dataclasses import dataclass
from typing import Literal

Color = tuple[float, float, float]  # red, green and blue in 0..1, as sent to the screen
Shape = Literal["dot", "ring", "cross", "square", "bullseye", "none"]
Surround = Literal["stripes", "dots"]


@dataclass(frozen=True)
class Look:
    """A target on a background, perhaps with a patterned surround and a text in the target's colour.

    `contrast` is the step between the surround's dark and light parts, as a share of the screen's range.
    `period_deg` is one dark and one light stripe, or the mean spacing of the dots.
    """

    shape: Shape = "dot"
    size_deg: float = 0.5
    color: Color = (1.0, 1.0, 1.0)
    background: Color = (0.0, 0.0, 0.0)
    surround: Surround | None = None
    period_deg: float = 4.0
    contrast: float = 0.5
    text: str = ""
