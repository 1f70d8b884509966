import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimuli.geometry import Geometry

screens = st.builds(
    Geometry, st.floats(20, 200), st.floats(30, 200), st.tuples(*[st.integers(480, 4000)] * 2)
)


@given(screens, st.floats(-70, 70))
def test_degrees_come_back_from_pixels(screen, angle_deg):
    from_centre_px = screen.deg_to_px(angle_deg)
    from_centre_cm = from_centre_px / screen.size_px[0] * screen.width_cm
    assert math.degrees(math.atan2(from_centre_cm, screen.distance_cm)) == pytest.approx(angle_deg, abs=1e-9)
    assert screen.px_to_deg(from_centre_px) == pytest.approx(angle_deg, abs=1e-9)


@given(screens)
def test_the_top_left_corner_is_left_and_up_in_both_units(screen):
    half_x_deg, half_y_deg = screen.half_size_deg
    assert screen.gaze_to_deg(0, 0, "px") == pytest.approx((-half_x_deg, half_y_deg))
    assert screen.gaze_to_deg(1, 1, "norm") == pytest.approx((half_x_deg, -half_y_deg))
