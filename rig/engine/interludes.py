"""What a session may show between trials."""

from protocols.schema import Protocol
from protocols.tables import Interlude
from rig.engine.calibration import POINT_S, calibration_points, validation_points
from rig.setup import Calibration, Setup
from rig.tracker.layout import Layout

UNTIL_RELEASED_S = 7 * 24 * 3600.0
DRIFT_WITHIN_DEG = 4.0
_POOR = "The calibration is poor.\n\nPress C to repeat it, or the space bar to record with it as it is."
_GO_ON = "\n\nPress the space bar to go on."


def make_interludes(protocol: Protocol, setup: Setup, layout: Layout) -> tuple[Interlude, ...]:
    """All that may be needed, since the display prepares them before the session starts."""
    interludes = [
        Interlude("pause", UNTIL_RELEASED_S, "Paused" + _GO_ON),
        Interlude("no_gaze", setup.tracker.give_up_s, "Waiting for the eye tracker"),
        Interlude("before_calibration", UNTIL_RELEASED_S, "Look at the centre of each target." + _GO_ON),
        Interlude("poor_calibration", UNTIL_RELEASED_S, _POOR),
        Interlude("drift", POINT_S, position_deg=(0.0, 0.0), rezero_within_deg=DRIFT_WITHIN_DEG),
    ]
    if protocol.instructions:
        interludes.append(Interlude("instructions", UNTIL_RELEASED_S, protocol.instructions + _GO_ON))
    for number, block in enumerate(protocol.blocks):
        if block.rest_s:
            interludes.append(
                Interlude(f"rest_{number}", max(block.rest_s, 0.01), f"Rest for {block.rest_s:g} s")
            )
        if block.instructions:
            interludes.append(
                Interlude(f"instructions_{number}", UNTIL_RELEASED_S, block.instructions + _GO_ON)
            )
    geometry, horizontal_only = setup.screen.geometry, layout.eyes[0].y < 0
    count = (setup.calibration or Calibration()).points
    for name, points in (
        ("calibration", calibration_points(count, geometry, horizontal_only)),
        ("validation", validation_points(geometry, horizontal_only)),
    ):
        interludes += [
            Interlude(f"{name}_{i}", POINT_S, position_deg=point) for i, point in enumerate(points)
        ]
    return tuple(interludes)
