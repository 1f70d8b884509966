"""What a few seconds of a stream show: its timing, and the quality of its gaze."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rig.common.spread import SD_PER_MAD
from rig.session.layout import Layout
from rig.sources.degrees import decoded_deg
from stimuli.geometry import Geometry

_UNIX_TIME_S = 1e9
_JUMP_S = 0.5
_SHORTEST_GAP_S = 0.02
_SHORTEST_BURST_S = 0.008


@dataclass(frozen=True)
class Heard:
    """Samples as they came. Arrival times are on our LSL clock."""

    values: np.ndarray
    stamps_s: np.ndarray  # as sent
    received_s: np.ndarray
    start_s: float
    end_s: float
    clock_offset_s: float | None = 0.0  # None: the sender did not answer the clock's probes
    poll_s: float = 0.001  # how often we managed to look


@dataclass(frozen=True)
class Timing:
    sample_count: int
    rate_hz: float | None = None  # of distinct samples, outside gaps
    gap_count: int = 0
    longest_gap_s: float = 0.0
    burst_s: float | None = None  # the time from one burst to the next; None for a steady stream
    repeated_share: float = 0.0
    out_of_order_share: float = 0.0
    jump_count: int = 0
    unix_time: bool = False
    age_s: float | None = None  # the median of arrival − stamp, on our clock


@dataclass(frozen=True)
class Quality:
    invalid_share: float  # samples with no usable eye
    invalid_share_by_eye: tuple[float, ...]
    all_zero: bool
    frozen: bool
    off_screen_share: float  # of the valid samples
    within_unit_square: bool  # gaze in degrees that never leaves 0..1 may be something else
    noise_deg: float | None  # the SD along one axis, from the steps between samples


def measure_timing(heard: Heard, layout: Layout | None = None) -> Timing:
    count = len(heard.stamps_s)
    if count < 3:
        return Timing(count)
    stamps_s, received_s = heard.stamps_s, heard.received_s
    by_device = layout is not None and layout.stamp_channel >= 0
    if layout and by_device:
        stamps_s = heard.values[:, layout.stamp_channel] * layout.stamp_scale_s
    steps_s = np.diff(np.where(np.isfinite(stamps_s), stamps_s, np.nan))
    jumps = (steps_s < -_JUMP_S) | (steps_s > np.diff(received_s) + _JUMP_S)
    repeated = ~(np.abs(steps_s) > 0)
    backward = (steps_s < 0) & ~jumps

    # Stamps give the finer times, but only arrivals can be trusted.
    spans_s = stamps_s[-1] - stamps_s[0], received_s[-1] - received_s[0]
    sound = not (jumps.any() or backward.any() or (repeated.any() and not by_device))
    sound = (
        sound and spans_s[0] > 0 and abs(spans_s[0] - spans_s[1]) < 0.1 * spans_s[1] + _usual_wait_s(heard)
    )
    times_s = np.unique(stamps_s) if sound else received_s
    period_s, gaps_s = _period_and_gaps(times_s)
    burst_s = _usual_wait_s(heard)
    in_bursts = burst_s > max(_SHORTEST_BURST_S, 2.5 * period_s, 3 * heard.poll_s)
    if period_s > 0:
        ends_s = np.array([received_s[0] - heard.start_s, heard.end_s - received_s[-1]])
        gaps_s = np.append(gaps_s, ends_s[ends_s > 0.1 + 3 * period_s + burst_s])
    age_s = None
    if heard.clock_offset_s is not None and np.isfinite(heard.stamps_s).all():
        age_s = float(np.median(received_s - heard.stamps_s)) - heard.clock_offset_s
    return Timing(
        sample_count=count,
        rate_hz=1 / period_s if period_s > 0 else None,
        gap_count=len(gaps_s),
        longest_gap_s=float(gaps_s.max(initial=0)),
        burst_s=burst_s if in_bursts else None,
        repeated_share=float(repeated.mean()),
        out_of_order_share=float(backward.mean()),
        jump_count=int(jumps.sum()),
        unix_time=bool(heard.stamps_s[-1] > _UNIX_TIME_S),
        age_s=age_s,
    )


def _usual_wait_s(heard: Heard) -> float:
    """Half of the time is spent in waits between arrivals that are at least this long."""
    waits_s = np.sort(np.diff(heard.received_s))
    return float(waits_s[np.searchsorted(np.cumsum(waits_s), waits_s.sum() / 2)])


def _period_and_gaps(times_s: np.ndarray) -> tuple[float, np.ndarray]:
    steps_s = np.diff(times_s)
    mean_s = float(steps_s.mean())
    if np.median(steps_s) > mean_s / 4:
        # Over many samples jitter averages out, and the median passes over the stretches with a gap.
        stride = max(len(steps_s) // 10, 1)
        period_s = float(np.median(times_s[stride:] - times_s[:-stride])) / stride
        return period_s, steps_s[steps_s > max(2.5 * period_s, _SHORTEST_GAP_S)]
    # The times are those of bursts. Count from the start of one to the start of another.
    starts = np.flatnonzero(steps_s > mean_s) + 1
    if len(starts) < 2:
        return 0.0, np.empty(0)
    waits_s = steps_s[starts - 1]
    period_s = float(times_s[starts[-1]] - times_s[starts[0]]) / int(starts[-1] - starts[0])
    return period_s, waits_s[waits_s > max(2.5 * float(np.median(waits_s)), _SHORTEST_GAP_S)]


def measure_quality(heard: Heard, layout: Layout, geometry: Geometry) -> Quality | None:
    values = heard.values
    if len(values) < 3:
        return None
    each_eye = [decoded_deg(values, replace(layout, eyes=(eye,)), geometry) for eye in layout.eyes]
    eyes_deg = np.stack(each_eye)[:, :, : 1 if layout.eyes[0].y < 0 else 2]
    # One eye that holds its value beside one that moves is lost.
    steps_deg = np.abs(np.diff(eyes_deg[:, len(values) // 2 :], axis=1))
    moves = np.nansum(steps_deg, axis=(1, 2)) > 0
    eyes_deg[(steps_deg == 0).any(axis=(1, 2)) & ~moves & moves.any()] = np.nan
    seen = ~np.isnan(eyes_deg[:, :, 0])
    gaze_deg = _mean_of_eyes(eyes_deg)
    valid_deg = gaze_deg[seen.any(axis=0)]
    # Each eye's own steps, so that losing one adds no step.
    steps_deg = _mean_of_eyes(np.diff(eyes_deg, axis=1))
    if layout.stamp_channel >= 0:
        steps_deg = steps_deg[np.diff(values[:, layout.stamp_channel]) != 0]
    steps_deg = steps_deg[~np.isnan(steps_deg[:, 0])]
    noise_deg = None
    if len(steps_deg) >= 20:
        spread_deg = SD_PER_MAD * np.median(np.abs(steps_deg - np.median(steps_deg, axis=0)), axis=0)
        noise_deg = math.sqrt(np.mean(spread_deg**2) / 2)
    positions = [channel for eye in layout.eyes for channel in (eye.x, eye.y) if channel >= 0]
    off_screen = (np.abs(valid_deg) > geometry.half_size_deg[: valid_deg.shape[1]]).any(axis=1)
    return Quality(
        invalid_share=1 - len(valid_deg) / len(values),
        invalid_share_by_eye=tuple((1 - seen.mean(axis=1)).tolist()),
        all_zero=not values[:, positions].any(),
        frozen=len(valid_deg) > 2 and not np.ptp(valid_deg[len(valid_deg) // 2 :], axis=0).any(),
        off_screen_share=float(off_screen.mean()) if len(valid_deg) else 0.0,
        within_unit_square=len(valid_deg) > 0 and bool(((valid_deg > 0) & (valid_deg < 1)).all()),
        noise_deg=noise_deg,
    )


def _mean_of_eyes(by_eye: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(by_eye)).sum(axis=0)
    return np.nansum(by_eye, axis=0) / np.where(counts > 0, counts, np.nan)
