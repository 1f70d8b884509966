"""How far blinks throw a vertically clamped target, and what holding it costs after real saccades."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from controller.compiled import entry
from controller.gaze.filter import EYE, TRUSTED, observe, predict_gaze, recall_gaze
from controller.gaze.tracking import LOST_AFTER_S
from rig.checks.bench.figures import Figure, Result, at_most, at_most_times
from rig.checks.bench.prediction import LATENCY_S
from rig.checks.bench.processes import NotMeasured
from rig.checks.bench.workbench import Workbench
from rig.results.trials.trace import runs
from rig.sources.files import read_recording

STEP_S = 0.001  # between looks at the target: finer than any screen, so that no throw falls between frames
SHUT_S = (0.02, 1.0)
AROUND_S = (0.15, 0.25)  # the lid moves within this of the lost samples
SACCADE_DEG_S, SACCADE_DEG = 30.0, 2.0
ARRIVED_DEG = 0.5
LANDING_S = 0.06  # pursuit is judged from this long after a saccade
LID_DEG_S = 300.0  # anything faster may be a blink in which gaze was never lost


class Effects(NamedTuple):
    """Each has a column for the clamp, and one for a clamp that does not watch the lid."""

    throws_deg: np.ndarray  # a row for each blink
    arrivals_s: np.ndarray  # for each saccade up or down, from its start until the target is there
    pursuit_rms_deg: np.ndarray


@entry
def _show(eyes: np.ndarray, samples: np.ndarray, times_s: np.ndarray, shown_deg: np.ndarray) -> None:
    eye, row, trusted_s = eyes[0], 0, -1.0
    for step in range(len(times_s)):
        while row < len(samples) and samples[row, 0] <= times_s[step] - LATENCY_S:
            if observe(eye, samples[row, 0], samples[row, 1], samples[row, 2]) == TRUSTED:
                trusted_s = times_s[step]
            row += 1
        if times_s[step] - trusted_s <= LOST_AFTER_S:
            shown_deg[step, 0] = recall_gaze(eye, times_s[step], 1, False).imag
            shown_deg[step, 1] = predict_gaze(eye, times_s[step]).imag


def lid_effects(time_s: np.ndarray, x_deg: np.ndarray, y_deg: np.ndarray) -> Effects:
    """Blinks and saccades are found with hindsight, and without the filter under test."""
    grid_s, eyes = np.arange(time_s[0], time_s[-1], STEP_S), np.zeros(1, EYE)
    eyes["may_freeze"], shown_deg = 1, np.full((len(grid_s), 2), np.nan)
    _show(eyes, np.column_stack([time_s, x_deg, y_deg]), grid_s, shown_deg)
    eye_deg, (before, after) = np.interp(grid_s, time_s, y_deg), (round(each / STEP_S) for each in AROUND_S)
    starts, stops = runs(np.isnan(eye_deg))
    # Losses that follow each other closely are one blink.
    near_loss = np.zeros(len(grid_s), bool)
    for start, stop in zip(starts, stops, strict=True):
        near_loss[max(start - before, 0) : stop + after] = True
    throws_deg = []
    for first, end in zip(*runs(near_loss), strict=True):
        shut_s = np.isnan(eye_deg[first:end]).sum() * STEP_S
        if SHUT_S[0] <= shut_s <= SHUT_S[1] and np.isfinite(ends_deg := eye_deg[[first, end - 1]]).all():
            beyond_deg = np.fmax(ends_deg.min() - shown_deg[first:end], shown_deg[first:end] - ends_deg.max())
            throws_deg.append(np.fmax.reduce(beyond_deg, initial=0.0))

    path_deg = np.nan_to_num(np.interp(grid_s, time_s, x_deg) + 1j * eye_deg)
    speed_deg_s = np.abs(ndimage.uniform_filter1d(np.gradient(path_deg, STEP_S), 9))
    fast, near_lid = speed_deg_s > SACCADE_DEG_S, ndimage.maximum_filter1d(speed_deg_s > LID_DEG_S, 2 * after)
    pursuit = ~(ndimage.maximum_filter1d(fast, round(2 * LANDING_S / STEP_S)) | near_lid | near_loss)
    errors_deg = (shown_deg - eye_deg[:, None])[pursuit]
    errors_deg = errors_deg[np.isfinite(errors_deg[:, 0])]
    rms_deg = np.sqrt(np.mean(errors_deg**2, axis=0)) if len(errors_deg) else np.full(2, np.nan)
    return Effects(
        np.reshape(throws_deg, (-1, 2)), _arrivals_s(path_deg, fast, near_loss, shown_deg), rms_deg
    )


def _arrivals_s(
    path_deg: np.ndarray, fast: np.ndarray, near_loss: np.ndarray, shown_deg: np.ndarray
) -> np.ndarray:
    eye_deg, around, found_s = path_deg.imag, round(AROUND_S[0] / STEP_S), []
    for first, end in zip(*runs(ndimage.binary_closing(fast, np.ones(11))), strict=True):
        if first < around or end + around >= len(eye_deg) or near_loss[first - around : end + around].any():
            continue
        size_deg, later = eye_deg[end] - eye_deg[first], slice(first, end + around)
        jumps = np.abs(np.diff(path_deg[first:end])).max(initial=0) > 1000 * STEP_S  # as between two trials
        # A lid that closes only halfway goes and comes back.
        stays = (eye_deg[end + around] - eye_deg[first - around]) * np.sign(size_deg) > np.ptp(
            eye_deg[later]
        ) / 2
        if abs(size_deg) > SACCADE_DEG and stays and not jumps:
            there = (eye_deg[end] - shown_deg[later]) * np.sign(size_deg) < ARRIVED_DEG
            found_s.append(np.where(there.any(axis=0), there.argmax(axis=0), len(there)) * STEP_S)
    return np.reshape(found_s, (-1, 2))


def made_up_eye(rate_hz: float = 1000.0, noise_deg: float = 0.02, seed: int = 1) -> tuple[np.ndarray, ...]:
    """Times, x and y of an eye that pursues. Every 2 s it looks down and up again, and then blinks."""
    chance, time_s = np.random.default_rng(seed), np.arange(0, 40, 1 / rate_hz)
    y_deg = 4 * np.sin(2 * time_s)
    for start_s in np.arange(0.5, 38, 2.0):
        size_deg, depth_deg, shut_s = chance.uniform([3, 10, 0.06], [15, 25, 0.15])
        for at_s, sign in ((start_s, -1), (start_s + 0.4, 1)):
            share = np.clip((time_s - at_s) / (0.021 + 0.0022 * size_deg), 0, 1)
            y_deg += sign * size_deg * share**3 * (10 - 15 * share + 6 * share**2)
        since_s = time_s - start_s - 1.2
        closing = np.clip(1 + since_s / 0.035, 0, 1) ** 2
        y_deg -= depth_deg * closing * np.exp(-np.maximum(since_s - shut_s, 0) / 0.04)
        y_deg[(since_s > 0) & (since_s < shut_s)] = np.nan
    x_deg, y_deg = np.array([0 * y_deg, y_deg]) + chance.normal(0, noise_deg, (2, len(time_s)))
    return time_s, x_deg, y_deg


def _of_file(path: Path) -> Effects:
    recording = read_recording(path)
    return lid_effects(recording.time_s, recording.x_deg, recording.y_deg)


def blinks_in_a_clamp(bench: Workbench) -> Result:
    if bench.recordings:
        files = bench.recording_files()
        found, whose = {path.name: _of_file(path) for path in files}, "A spread is across the recordings."
    else:
        found = {"made-up eye": lid_effects(*made_up_eye())}
        whose = "On a MADE-UP eye and lid: give --recordings DIR for real ones."
    figures = [
        Figure(f"{name}: throw", "°", [float(ours)], [float(reference)], at_most(3))
        for name, each in found.items()
        if len(each.throws_deg)
        for ours, reference in [np.median(each.throws_deg, axis=0)]
    ]
    if not figures:
        raise NotMeasured(
            f"{bench.recordings} has no .csv or .csv.gz file with y_deg and with empty cells in blinks."
        )
    delays_ms = {name: 1e3 * np.subtract(*each.arrivals_s.T) for name, each in found.items()}
    for name, measure in (("median", np.median), ("longest", np.max)):
        if values := [float(measure(each)) for each in delays_ms.values() if len(each)]:
            figures.append(Figure(f"added after a saccade, {name}", "ms", values, target=at_most(20)))
    ours, reference = np.transpose([each.pursuit_rms_deg for each in found.values()]).tolist()
    figures.append(Figure("RMS error in pursuit", "°", ours, reference, at_most_times(1.01)))
    details = {
        name: {
            "blinks": len(each.throws_deg),
            "blinks_over_3_deg": int((each.throws_deg[:, 0] > 3).sum()),
            "saccades": len(each.arrivals_s),
            "saccades_over_20_ms": int((delays_ms[name] > 20.5).sum()),
        }
        for name, each in found.items()
    }
    method = (
        "A throw is how far a vertically clamped target goes beyond the eye's places before and after a blink; the "
        f"median is given. Reference: a clamp that does not watch the lid. {whose}"
    )
    return Result(method, figures, details)
