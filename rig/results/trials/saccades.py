"""Saccade detection that holds during pursuit.

Velocity is taken relative to its running median, which follows pursuit and ignores saccades. A saccade is
a peak of that velocity, well above the local noise. It lasts while the eye keeps moving in the peak's
direction, so the wobble that follows it is left out. The strongest peaks are taken first, so that neither
a wobble nor a burst of pursuit can claim the saccade beside it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from rig.common.spread import SD_PER_MAD
from rig.results.trials.trace import Array, Trace, bridged, running_median, runs, slope_weights

PURSUIT_WINDOW_S = 0.2
NOISE_WINDOW_S = 1.0
SLOPE_HALF_WINDOW_S = (0.004, 0.016)
"""The slope is fitted over the shortest of these windows in which noise stays under PEAK_DEG_S."""
PEAK_DEG_S = 20.0
PEAK_OVER_NOISE = 6.0
"""The usual multiple, from Engbert and Kliegl (2003)."""
ONSET_DEG_S = 20.0
ONSET_DIP = 0.2
"""A saccade rises without a pause: what precedes a dip below this share of the peak is another movement."""
BURST_DEG_S = 40.0
"""A faster peak is a saccade of its own, if it leads a stronger one by half of `wobble_s` or more."""
LONGEST_S = 0.2
LID_S = 0.03
"""Fast movement this near to a gap is the eyelid's."""

COLUMNS = ["onset_s", "offset_s", "amplitude_deg", "peak_deg_s", "dx_deg", "dy_deg"]


class Thresholds(NamedTuple):
    """Chosen by `python -m rig.checks.tuning.saccades`."""

    onset_share: float = 0.15  # of the peak, where that is more than ONSET_DEG_S
    offset_deg_s: float = 2.0
    dip_share: float = 0.05  # it ends where its speed, below this share of the peak, rises again
    wobble_s: float = 0.06  # a weaker peak this near to a saccade is no saccade, but see BURST_DEG_S


CHOSEN = Thresholds()


def find_saccades(trace: Trace, thresholds: Thresholds = CHOSEN) -> pd.DataFrame:
    """One row for each saccade. Amplitude and peak are the eye's whole movement, pursuit included."""
    lost = np.isnan(trace.deg[0])
    if (~lost).sum() < 5:
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    half = _slope_half_window(trace)
    weights = slope_weights(half, trace.rate_hz)
    # Single precision halves the memory, and is still a thousand times finer than any tracker.
    eye_deg_s = np.array(
        [ndimage.correlate1d(bridged(axis), weights, mode="nearest", output=np.float32) for axis in trace.deg]
    )
    fast_deg_s = np.array(
        [axis - running_median(axis, trace.samples(PURSUIT_WINDOW_S)) for axis in eye_deg_s]
    )
    noise_deg_s = np.array([_local_noise(axis, trace) for axis in fast_deg_s])
    speed_deg_s = np.linalg.norm(fast_deg_s, axis=0)
    stands_out = np.linalg.norm(fast_deg_s / noise_deg_s, axis=0) > PEAK_OVER_NOISE

    reach, lid, wobble = (trace.samples(span_s) for span_s in (LONGEST_S, LID_S, thresholds.wobble_s))
    starts, stops = runs(stands_out & (speed_deg_s > PEAK_DEG_S) & ~lost)
    peaks = [start + int(speed_deg_s[start:stop].argmax()) for start, stop in zip(starts, stops, strict=True)]
    needed_deg_s, found = np.zeros(len(lost), np.float32), []
    for peak in sorted(peaks, key=lambda peak: -speed_deg_s[peak]):
        if speed_deg_s[peak] < needed_deg_s[peak]:
            continue
        first = max(0, peak - reach)
        along_deg_s = fast_deg_s[:, peak] @ fast_deg_s[:, first : peak + reach] / speed_deg_s[peak]
        onset, offset = (first + index for index in _extent(along_deg_s, peak - first, thresholds))
        before = slice(max(0, onset - wobble), onset)
        needed_deg_s[before] = np.maximum(needed_deg_s[before], BURST_DEG_S)
        # Where two trials are joined, gaze jumps. That is no movement, and what came before is no part of it.
        lead = wobble // 2 if peak - onset > half else 0
        needed_deg_s[max(0, onset - lead) : offset + wobble + 1] = np.inf
        fast_deg_s[:, onset : offset + 1] = 0  # so that no weaker one reaches into it
        found.append((onset, offset))

    rows, foot = [], trace.samples(SLOPE_HALF_WINDOW_S[0])  # The eye has already moved a little at the onset.
    for onset, offset in sorted(found):
        if offset - onset > reach or lost[max(0, onset - lid) : offset + lid + 1].any():
            continue
        shift_deg = trace.deg[:, min(offset + 1, len(lost) - 1)] - trace.deg[:, max(onset - foot, 0)]
        peak_deg_s = float(np.linalg.norm(eye_deg_s[:, onset : offset + 1], axis=0).max())
        dx_deg, dy_deg = (*shift_deg, 0.0)[:2]
        # A quarter of a period to spare, so that rounding never moves a sample out of its saccade.
        onset_s, offset_s = trace.start_s + np.array([onset - 0.25, offset + 0.25]) / trace.rate_hz
        rows.append((onset_s, offset_s, np.hypot(dx_deg, dy_deg), peak_deg_s, dx_deg, dy_deg))
    return pd.DataFrame(rows, columns=COLUMNS, dtype=float)


def _slope_half_window(trace: Trace) -> int:
    shortest, longest = (trace.samples(duration_s) for duration_s in SLOPE_HALF_WINDOW_S)
    bends = np.diff(trace.deg[:, : 1 << 20], n=2, axis=1)
    bends = np.abs(bends[:, np.isfinite(bends[0])])
    noise_deg = SD_PER_MAD * np.median(bends, axis=1).max() / np.sqrt(6) if bends.size else 0.0
    for half in range(shortest, longest):
        if noise_deg * np.linalg.norm(slope_weights(half, trace.rate_hz)) * PEAK_OVER_NOISE <= PEAK_DEG_S:
            return half
    return longest


def _local_noise(fast_deg_s: Array, trace: Trace) -> Array:
    """A robust standard deviation around each sample."""
    window = max(trace.samples(NOISE_WINDOW_S), 100)
    return np.maximum(SD_PER_MAD * running_median(np.abs(fast_deg_s), window), 0.1)


def _extent(along_deg_s: Array, peak: int, thresholds: Thresholds) -> tuple[int, int]:
    """The first and last sample of the movement around a peak."""

    def last(step: int, floor_deg_s: float, dip_share: float) -> int:
        index, floor_deg_s = peak, min(floor_deg_s, along_deg_s[peak] / 3)
        while 0 <= index + step < len(along_deg_s) and along_deg_s[index + step] > floor_deg_s:
            if along_deg_s[index] < min(dip_share * along_deg_s[peak], along_deg_s[index + step]):
                break
            index += step
        return index

    onset_deg_s = max(ONSET_DEG_S, thresholds.onset_share * along_deg_s[peak])
    return last(-1, onset_deg_s, ONSET_DIP), last(+1, thresholds.offset_deg_s, thresholds.dip_share)
