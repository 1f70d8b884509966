"""The measures of one trial. A subject and a model go through the same code."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from protocols.schema import Window
from rig.common.spread import SD_PER_MAD
from rig.results.measures import ramps, responses, unseen, waves
from rig.results.measures.probe import Probe, need_rate
from rig.results.measures.responses import Unmeasurable
from rig.results.trials.motions import each_axis
from rig.results.trials.stimulus import SETTLE_S, Response, Stimulus
from rig.results.trials.trace import Array

BUMP_DEG_S = 2.5
"""What a saccade of 0.08° leaves in the filtered velocity."""


class Result(NamedTuple):
    onset_s: float
    """From the trial's start."""
    measure: str
    velocity_deg_s: float
    """Of the ramp that it was measured on, else NaN. In the plane it is a speed, with a direction in the room."""
    direction_deg: float
    frequency_hz: float
    detail: str
    value: float
    reason: str


def measure_trial(stimulus: Stimulus, response: Response, windows: Mapping[str, Window] = {}) -> list[Result]:
    """Every measure that the trial's stimulus calls for: a value, or NaN with a reason."""
    if not stimulus.motions:
        return []
    smooth = response if response.is_model else _without_small_saccades(stimulus, response)
    families = (ramps.starts, ramps.pursuit, waves.sines, waves.perturbations, waves.surround, unseen.blanks)
    probes = chain(
        *(family(stimulus, smooth) for family in (*families, unseen.clamps, ramps.stops, ramps.steps)),
        *(_window(stimulus, smooth, name, window) for name, window in windows.items()),
        _overall(stimulus, response),
    )
    results = []
    for probe in probes:
        try:
            if response.absent:
                raise Unmeasurable(response.absent)
            values, reason = np.atleast_1d(probe.compute()), ""
        except Unmeasurable as why:
            values, reason = np.full(len(probe.names), np.nan), str(why)
        onset_s, described = probe.start / stimulus.rate_hz, _described(stimulus, probe)
        results += [
            Result(onset_s, name, *described, float(value), reason)
            for name, value in zip(probe.names, values, strict=True)
        ]
    return results


def _described(stimulus: Stimulus, probe: Probe) -> tuple[float, float, float, str]:
    if not (ramp := probe.on) or not ramp.is_ramp:
        return np.nan, np.nan, probe.frequency_hz, probe.detail
    heading = ramp.heading if stimulus.planar else 1
    velocity, acceleration = (
        (each / heading).real for each in (ramp.velocity_deg_s or 0, ramp.acceleration_deg_s2)
    )
    direction_deg = float(np.angle(heading * stimulus.axis, deg=True)) if stimulus.planar else np.nan
    detail = ", ".join(filter(None, [f"{acceleration:+.4g} deg/s²" * bool(acceleration), probe.detail]))
    return velocity, direction_deg, np.nan, detail


def _without_small_saccades(stimulus: Stimulus, response: Response) -> Response:
    """One that is too small to be found still leaves a bump in velocity, which would pass for pursuit."""
    reach = stimulus.samples(max(0.03, 2 / response.sample_rate_hz))

    def cleared(deg_s: Array) -> Array:
        changes = deg_s[reach:] - deg_s[:-reach]
        usual = np.abs(changes[np.isfinite(changes)][:: 1 + len(changes) // 1000])
        if len(changes) <= reach or not len(usual):
            return deg_s
        up, down = changes[:-reach], -changes[reach:]
        least = max(BUMP_DEG_S, 4 * SD_PER_MAD * np.median(usual))
        bumps = np.pad((np.minimum(up, down) > least) | (np.maximum(up, down) < -least), reach)
        for each in stimulus.perturbations:
            bumps[each.start : each.stop + stimulus.samples(SETTLE_S)] = False
        return (
            np.where(ndimage.maximum_filter1d(bumps, 2 * reach + 1), np.nan, deg_s) if bumps.any() else deg_s
        )

    across_deg_s = None if response.across_deg_s is None else cleared(response.across_deg_s)
    return replace(response, deg_s=each_axis(cleared, response.deg_s), across_deg_s=across_deg_s)


def _window(stimulus: Stimulus, response: Response, name: str, window: Window) -> Iterator[Probe]:
    zero = stimulus.onset if window.segment is None else stimulus.segment_starts.get(window.segment - 1)
    start, stop = ((zero or 0) + stimulus.samples(time_s) for time_s in (window.from_s, window.to_s))

    def inside(values: np.ndarray) -> np.ndarray:
        if zero is None or start < 0 or stop > len(values):
            raise Unmeasurable("the window does not lie within the trial")
        if any(zero < at < stop for at in stimulus.cuts):
            raise Unmeasurable("an answer ended a segment before the window did")
        return values[start:stop]

    def mean(values: np.ndarray) -> float:
        values = inside(values)
        return known_mean(stimulus.forward(values, slice(start, stop)) if stimulus.planar else values)

    def known_mean(values: Array) -> float:
        if np.isfinite(values).mean() < 0.5:
            raise Unmeasurable("saccades or gaps fill most of the window")
        return float(np.nanmean(values))

    def gain() -> float:
        mean(response.deg_s)
        eye_deg_s, target_deg_s = inside(response.deg_s), inside(stimulus.deg_s)
        return responses.ratio(eye_deg_s, target_deg_s, stimulus.rate_hz, response.noise_deg_s).real

    def across_deg_s() -> float:
        deg_s = response.deg_s.imag if stimulus.planar else response.across_deg_s
        if deg_s is None:
            raise Unmeasurable("gaze has one axis")
        return known_mean(inside(deg_s))

    for measure, compute in (
        ("window_velocity_deg_s", partial(mean, response.deg_s)),
        ("window_across_deg_s", across_deg_s),
        ("window_gain", gain),
        ("window_position_error_deg", partial(mean, response.error_deg)),
    ):
        yield Probe(max(start, 0), (measure,), compute, detail=f"window {name}")


def _overall(stimulus: Stimulus, response: Response) -> Iterator[Probe]:
    pursuing = stimulus.driven.copy()
    for motion in stimulus.motions:
        pursuing[motion.start : motion.stop] &= not motion.is_still

    def catch_up_amplitudes_deg() -> Array:
        if response.saccades is None:
            raise Unmeasurable("a model makes no saccades")
        need_rate(response)
        onsets = (response.saccades[0] * stimulus.rate_hz).astype(int)
        return response.saccades[1][pursuing[onsets.clip(0, len(pursuing) - 1)]]

    def rate_hz() -> float:
        count, seen = len(catch_up_amplitudes_deg()), (pursuing & np.isfinite(response.error_deg)).sum()
        if seen < stimulus.samples(0.2):
            raise Unmeasurable("under 200 ms of gaze on a moving target")
        return count * stimulus.rate_hz / seen

    def amplitude_deg() -> float:
        if not len(amplitudes := catch_up_amplitudes_deg()):
            raise Unmeasurable("no catch-up saccade")
        return float(amplitudes.mean())

    def rms(errors: Array) -> float:
        return (
            responses.mean(
                np.abs(errors[pursuing if pursuing.any() else stimulus.settled]) ** 2, stimulus.rate_hz
            )
            ** 0.5
        )

    if pursuing.any():
        yield Probe(0, ("catch_up_rate_hz",), rate_hz)
        yield Probe(0, ("catch_up_amplitude_deg",), amplitude_deg)
    if stimulus.driven.any():
        yield Probe(0, ("velocity_error_deg_s",), partial(rms, response.deg_s - stimulus.deg_s))
        yield Probe(0, ("position_error_deg",), partial(rms, response.error_deg))
