"""Which gaze samples to trust. Its limits widen with the tracker's noise.

Positions and velocities are complex numbers, x + iy.
"""

import math

from controller.compiled import Record, kernel

TRUSTED, INVALID, BLINK, FROZEN = 0, 1, 2, 3

REACH_DEG = 80.0
TOP_SPEED_DEG_S = 1100.0
TOP_ACCELERATION_DEG_S2 = 50_000.0
SPIKE_DEG = 1.0  # smaller ones pass as saccades
SWING_DEG_S = 38.0  # a filtered blink swings at over 55°/s before it starts, a saccade at under 30
LONGEST_SPIKE = 2  # samples
SETTLE_S = 0.03
SETTLED_DEG_S = 70.0
FROZEN_S = 0.5
SLOWEST_PERIOD_S = 0.04

GATE_FIELDS = [
    ("may_freeze", "i8"),
    ("trusted", "i8"),
    ("joined", "i8"),  # whether the newest trusted sample continues the one before
    ("time_s", "f8"),
    ("x_deg", "f8"),
    ("y_deg", "f8"),
    ("step_deg_s", "c16"),  # from the trusted sample before that one
    ("swing_deg_s", "c16"),  # the peak velocity of the movement under way
    ("swing_s", "f8"),
    ("row_s", "f8"),  # the newest sample of any kind
    ("refused", "i8"),  # samples taken for a blink since the newest trusted one
    ("valid", "i8"),
    ("valid_s", "f8"),  # the newest valid sample, trusted or not
    ("valid_deg", "c16"),
    ("valid_step_deg", "c16"),
    ("changed_s", "f8"),
    ("changes", "i8"),
    ("period_s", "f8"),  # between samples that differ: neither bursts nor repeats shorten it
    ("scatter_deg", "f8"),  # the mean second difference: about three standard deviations of white noise
    ("calm_s", "f8"),  # since when refused samples have been calm; infinite if they are not
    ("calm_deg", "c16"),
    ("wild_s", "f8"),  # their last leap: gaze that is never calm is trusted some time after it
]


@kernel
def size(vector: complex) -> float:
    """As abs(), but quicker, and the same to the last bit on every system."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@kernel
def _is_brief(eye: Record, gap_s: float) -> bool:
    """Whether a gap is a few dropped samples, too short for a blink."""
    return gap_s <= max(0.02, 3.5 * eye.period_s)


@kernel
def judge(eye: Record, time_s: float, gaze_deg: complex, smooth_deg_s: complex) -> int:
    """The verdict on one sample. The caller stores it, if it is trusted."""
    row_gap_s, eye.row_s = time_s - eye.row_s, time_s
    if not (math.isfinite(gaze_deg.real) and math.isfinite(gaze_deg.imag)):
        return INVALID
    if size(gaze_deg) > REACH_DEG:
        eye.calm_s = math.inf
        eye.refused += 1
        return BLINK
    step_deg, valid_gap_s = size(gaze_deg - eye.valid_deg), time_s - eye.valid_s
    _measure_stream(eye, time_s, gaze_deg)
    if time_s - eye.changed_s > FROZEN_S and not eye.may_freeze:
        eye.calm_s = math.inf
        return FROZEN
    if eye.trusted == 0:
        eye.calm_s, eye.refused = math.inf, 0
        return TRUSTED

    span_s = max(row_gap_s, eye.period_s)
    if _continues(eye, time_s, gaze_deg, smooth_deg_s, span_s):
        eye.calm_s, eye.joined, eye.refused = math.inf, 1, 0
        return TRUSTED
    eye.refused += 1
    if eye.calm_s > time_s or not _is_brief(eye, valid_gap_s):
        eye.calm_s, eye.calm_deg, eye.wild_s = time_s, gaze_deg, time_s
    elif step_deg > SPIKE_DEG + 4 * eye.scatter_deg + 300 * span_s:
        eye.wild_s = time_s
    if not _has_settled(eye, time_s, gaze_deg):
        return BLINK
    eye.calm_s, eye.joined, eye.refused, eye.step_deg_s = math.inf, 0, 0, 0j
    return TRUSTED


@kernel
def _measure_stream(eye: Record, time_s: float, gaze_deg: complex) -> None:
    """Follow the tracker's true period and noise."""
    step_deg = gaze_deg - eye.valid_deg
    eye.valid += 1
    if eye.valid == 1:
        eye.changed_s, eye.period_s, eye.scatter_deg, step_deg = time_s, SLOWEST_PERIOD_S / 4, 0.5, 0j
    elif step_deg != 0:
        interval_s, eye.changed_s = time_s - eye.changed_s, time_s
        if interval_s < 2 * SLOWEST_PERIOD_S:
            eye.changes += 1
            eye.period_s += max(1 / eye.changes, 0.02) * (min(interval_s, SLOWEST_PERIOD_S) - eye.period_s)
    # The cap keeps saccades out of the noise, and the first samples count most.
    bend_deg = min(size(step_deg - eye.valid_step_deg), 2.5 * eye.scatter_deg + 0.01)
    share = max(2 / (eye.valid + 2), min(0.03, 4 * eye.period_s))
    eye.scatter_deg += share * (max(bend_deg, 1e-6) - eye.scatter_deg)
    eye.valid_s, eye.valid_deg, eye.valid_step_deg = time_s, gaze_deg, step_deg


@kernel
def _continues(eye: Record, time_s: float, gaze_deg: complex, smooth_deg_s: complex, span_s: float) -> bool:
    """Whether an eye's speed and acceleration allow this move from the newest trusted sample."""
    if eye.refused > LONGEST_SPIKE or not _is_brief(eye, time_s - eye.time_s):
        return False
    gap_s = max(time_s - eye.time_s, eye.period_s, 1e-5)
    moved_deg, coast_deg = gaze_deg - complex(eye.x_deg, eye.y_deg), eye.step_deg_s * gap_s
    slack_deg = SPIKE_DEG + 4 * eye.scatter_deg
    bend_deg = 0.5 * TOP_ACCELERATION_DEG_S2 * span_s * span_s + size(coast_deg)
    too_fast = size(moved_deg) > slack_deg + TOP_SPEED_DEG_S * gap_s
    if too_fast or size(moved_deg - coast_deg) > slack_deg + bend_deg:
        return False
    velocity_deg_s = moved_deg * (1 / gap_s)
    if _swings_wider(eye, time_s, velocity_deg_s - smooth_deg_s):
        eye.refused = LONGEST_SPIKE
        return False
    eye.step_deg_s = velocity_deg_s
    return True


@kernel
def _swings_wider(eye: Record, time_s: float, velocity_deg_s: complex) -> bool:
    """A low-pass filtered blink begins with swings that grow; those that follow a saccade shrink."""
    if time_s - eye.swing_s > 0.03:
        eye.swing_deg_s = 0j
    if size(velocity_deg_s) <= size(eye.swing_deg_s):
        return False
    along = (velocity_deg_s * eye.swing_deg_s.conjugate()).real
    turned = along < -0.8 * size(velocity_deg_s) * size(eye.swing_deg_s)
    gradual = time_s - eye.swing_s > max(0.007, 1.5 * eye.period_s)  # Noise turns at once.
    clear = size(eye.swing_deg_s) > SWING_DEG_S + 4 * eye.scatter_deg / eye.period_s
    eye.swing_deg_s, eye.swing_s = velocity_deg_s, time_s
    return turned and gradual and clear


@kernel
def _has_settled(eye: Record, time_s: float, gaze_deg: complex) -> bool:
    """Whether gaze has been calm for long enough after a blink, a gap or a jump."""
    if size(gaze_deg - eye.calm_deg) > 0.2 + 3 * eye.scatter_deg + SETTLED_DEG_S * (time_s - eye.calm_s):
        eye.calm_s, eye.calm_deg = time_s, gaze_deg
    # Some trackers rest on a far value during a blink, so the further the jump, the longer the doubt.
    far = min(size(gaze_deg - complex(eye.x_deg, eye.y_deg)) / 45, 1.0)
    if time_s - eye.time_s < 0.5 * far * far * far:
        return False
    if not eye.may_freeze and eye.changed_s <= eye.calm_s and time_s - eye.calm_s < FROZEN_S / 2:
        return False  # Others send one constant, such as zero.
    return time_s - eye.calm_s >= SETTLE_S or time_s - eye.wild_s >= 0.2
