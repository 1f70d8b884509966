"""The causal gaze filter: which samples to trust, and where gaze will be when the light arrives."""

import math

import numpy as np

from controller.compiled import Record, kernel

TRUSTED, INVALID, BLINK, FROZEN = 0, 1, 2, 3

EYE = np.dtype(
    [(name, "i8") for name in ("trusted", "smooth", "may_freeze", "seen")]
    + [(name, "f8") for name in ("time_s", "x_deg", "y_deg", "vx_deg_s", "vy_deg_s", "smooth_from_s")]
    + [(name, "f8") for name in ("raw_s", "raw_x_deg", "raw_y_deg", "changed_s", "trust_from_s")]
)


@kernel
def observe(eye: Record, time_s: float, x_deg: float, y_deg: float) -> int:
    """Judge one sample, and keep it if it can be trusted."""
    if not (math.isfinite(x_deg) and math.isfinite(y_deg)):
        return INVALID
    dt_s = max(time_s - eye.raw_s, 1e-4)
    step_deg = math.hypot(x_deg - eye.raw_x_deg, y_deg - eye.raw_y_deg)
    first = eye.seen == 0
    eye.seen += 1
    eye.raw_s, eye.raw_x_deg, eye.raw_y_deg = time_s, x_deg, y_deg
    if first:
        eye.trust_from_s = time_s
    if first or step_deg > 0:
        eye.changed_s = time_s
    if not eye.may_freeze and time_s - eye.changed_s > 0.5:
        return FROZEN
    if math.hypot(x_deg, y_deg) > 80 or (not first and step_deg > 2 + 900 * dt_s):
        eye.trust_from_s = time_s + 0.05
    if time_s < eye.trust_from_s:
        return BLINK
    gap_s = max(time_s - eye.time_s, 1e-4)
    vx, vy = (x_deg - eye.x_deg) / gap_s, (y_deg - eye.y_deg) / gap_s
    if first or gap_s > 0.05 or math.hypot(vx - eye.vx_deg_s, vy - eye.vy_deg_s) > 40 + 0.3 / gap_s:
        eye.smooth_from_s = time_s + 0.03
    eye.smooth = time_s >= eye.smooth_from_s
    if eye.smooth:
        share = gap_s / (gap_s + 0.02)
        eye.vx_deg_s += share * (vx - eye.vx_deg_s)
        eye.vy_deg_s += share * (vy - eye.vy_deg_s)
    eye.trusted += 1
    eye.time_s, eye.x_deg, eye.y_deg = time_s, x_deg, y_deg
    return TRUSTED


@kernel
def smooth_velocity(eye: Record) -> tuple[float, float]:
    """The eye's velocity without its saccades, in degrees per second."""
    return eye.vx_deg_s, eye.vy_deg_s


@kernel
def predict_gaze(eye: Record, at_s: float) -> tuple[float, float]:
    """Gaze extrapolated to a time shortly after the newest trusted sample."""
    ahead_s = min(max(at_s - eye.time_s, 0.0), 0.08) * eye.smooth
    return eye.x_deg + ahead_s * eye.vx_deg_s, eye.y_deg + ahead_s * eye.vy_deg_s
