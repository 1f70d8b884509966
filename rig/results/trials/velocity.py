"""Saccade-free velocity, by one filter for a subject, a model and the target.

The filter is the slope of a least-squares line through 40 ms of positions. It has no lag and passes
about 15 Hz. Since it is short and NaN spreads through it, it never reaches across a saccade or a gap.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from rig.common.spread import SD_PER_MAD
from rig.results.trials.trace import Array, Trace, bridged, running_median, slope_weights

HALF_WINDOW_S = 0.02
SACCADE_MARGIN_S = (0.01, 0.02)
"""Left out before and after a saccade. The filter's half window comes on top."""
BLINK_MARGIN_S = (0.1, 0.15)
JUMP_DEG_S = 5.0


def velocity_deg_s(deg: ArrayLike, rate_hz: float) -> Array:
    """Filtered velocity of evenly spaced positions; NaN within 20 ms of a NaN or an end."""
    weights = slope_weights(max(1, round(HALF_WINDOW_S * rate_hz)), rate_hz)
    return ndimage.correlate1d(np.asarray(deg, float), weights, mode="constant", cval=np.nan)


def target_velocity_deg_s(deg: ArrayLike, rate_hz: float) -> Array:
    """Filtered velocity of a target, NaN around its jumps: steps, and returns to the start of a trial."""
    velocity = velocity_deg_s(deg, rate_hz)
    if not len(velocity):
        return velocity
    usual = running_median(bridged(velocity), round(6 * HALF_WINDOW_S * rate_hz))
    jumps = np.abs(velocity - usual) > JUMP_DEG_S + 0.1 * np.abs(usual)
    velocity[ndimage.maximum_filter1d(jumps, 2 * round(HALF_WINDOW_S * rate_hz) + 1)] = np.nan
    return velocity


def noise_deg_s(trace: Trace, from_s: float, to_s: float) -> float:
    """What a tracker's white noise in this time, judged by third differences, leaves in the filtered velocity."""
    first, last = (max(0, round((time_s - trace.start_s) * trace.rate_hz)) for time_s in (from_s, to_s))
    jerks = np.abs(np.diff(trace.deg[:, first:last][:, :100_000], n=3))
    if not (jerks := jerks[:, np.isfinite(jerks[0])]).size:
        return 0.0
    noise_deg = SD_PER_MAD * np.median(jerks[:, :: 1 + jerks.shape[1] // 1000], axis=1).max() / np.sqrt(20)
    return float(noise_deg * np.linalg.norm(slope_weights(trace.samples(HALF_WINDOW_S), trace.rate_hz)))


def travelled_deg(deg_s: np.ndarray, step_s: float) -> np.ndarray:
    """Where these velocities lead: a model's position without its saccades. NaN stays in its own place."""
    known_deg_s = np.nan_to_num(deg_s)
    return (np.cumsum(known_deg_s) - known_deg_s / 2) * step_s + 0 * deg_s
