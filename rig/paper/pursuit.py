"""Smooth pursuit."""

import math

import numpy as np

from rig.paper.panels import (
    ANGLES,
    SIX_SIGNALS,
    THREE_SIGNALS,
    VELOCITIES,
    cerebellum,
    error,
    eye_velocity,
    grid,
    of_trials,
)
from rig.paper.run import Trial, ratio
from rig.paper.scenario import Claim, Departure, Findings, Scenario, Trials, near
from rig.paper.vor import ERROR

SPEED = "model_deg_s"


def _sine(trials: Trials) -> Findings:
    (trial,) = trials
    error_deg, amp = trial.rms(ERROR, 15, 20), trial.amp("u_imp", 15, 20)
    depth = ratio(amp, trial.amp("target_deg_s", 15, 20))
    claims = [
        Claim("A sine is followed with next to no error.", "RMS error, 15–20 s (°)", error_deg, below=0.15),
        Claim("The cerebellum is deeply modulated.", "u_imp over the target's velocity", depth, above=0.5),
    ]
    gain = trial.slope(SPEED, "target_deg_s", 15, 20)
    people = "Under 0.95, with saccades for the rest (Collewijn & Tamminga 1984). The model has no saccades."
    figures = {"error_rms": error_deg, "u_imp_amp": amp, "psi": trial.psi[-1].tolist()}
    return Findings(figures, claims, [Departure("Smooth gain on a sine", gain, people)])


def _sines(trials: Trials) -> Findings:
    (trial,) = trials
    error_deg, measure = trial.rms(ERROR, 9, 18), "RMS error over RMS target, 9–18 s"
    says = "A sum of sines is followed fairly well, but not perfectly."
    claim = Claim(says, measure, error_deg / trial.rms("target_deg", 9, 18), 0.01, 0.5)
    return Findings({"error_rms": error_deg}, [claim])


def _time_of(trial: Trial, happened: np.ndarray) -> float:
    return float(trial["time_s"][happened.argmax()]) if happened.any() else math.nan


def _ramps(trials: Trials) -> Findings:
    peaks = [float(trial[SPEED].max()) for trial in trials]
    times_s = [_time_of(trial, trial[SPEED] == peak) for trial, peak in zip(trials, peaks, strict=True)]
    speeds = np.array([trial.condition.vary["speed"] for trial in trials])
    overshoots = peaks / speeds
    settled = np.array([trial.window(SPEED, 3, 4).mean() for trial in trials]) / speeds
    claims = [
        Claim(
            "The eye overshoots the ramp's velocity…", "smallest peak over the target's", overshoots.min(), 1
        ),
        Claim(
            "…and then settles on it.",
            "largest departure of the mean, 3–4 s (%)",
            100 * np.abs(settled - 1).max(),
            below=10,
        ),
    ]
    departures = [
        Departure(
            "Time to a tenth of a 10°/s ramp's velocity (ms)",
            1000 * _time_of(trials[1], trials[1][SPEED] > 1),
            "Pursuit starts only after 100–150 ms (Robinson, Gordon & Gordon 1986; Bahill & McDonald 1983).",
        ),
        Departure(
            "Peak velocity over the target's, at 30°/s",
            overshoots[-1],
            "A far smaller overshoot, which rings near 3.8 Hz (Robinson et al. 1986). The paper sees a match.",
        ),
    ]
    return Findings({"peak_velocity": peaks, "peak_time": times_s}, claims, departures)


def _vor_gain(trials: Trials) -> Findings:
    errors_deg = [trial.rms(ERROR, 30, 40) for trial in trials]
    spread_deg = float(np.ptp([trial["model_deg"] for trial in trials[:3]], axis=0).max())
    claims = [
        Claim(
            "With the head still, the VOR gain plays no part.",
            "largest difference (°)",
            spread_deg,
            below=0.002,
        ),
        Claim(
            "With the head swinging, the cerebellum supplies whatever the brainstem does not.",
            "largest RMS error, 30–40 s (°)",
            float(np.max(errors_deg[3:])),
            below=0.1,
        ),
    ]
    return Findings({"error_rms_head_still": errors_deg[:3], "error_rms_head_moving": errors_deg[3:]}, claims)


def _goes_on(says: str, trial: Trial) -> tuple[list[float], Claim]:
    speeds = [trial.at(SPEED, 5), trial.at(SPEED, 6)]
    return speeds, Claim(says, "velocity at 6 s over that at 5 s", ratio(speeds[1], speeds[0]), 0.5, 1.5)


def _lag_deg(trial: Trial) -> float:
    return trial.at("target_deg", 6) - trial.at("model_deg", 6)


def _clamp(trials: Trials) -> Findings:
    speeds, claim = _goes_on("With no retinal error to drive it, the eye goes on.", trials[0])
    return Findings({"velocity": speeds, "error_at_release": _lag_deg(trials[0])}, [claim])


def _blanking(trials: Trials) -> Findings:
    speeds, claim = _goes_on("The eye goes on while the target is hidden.", trials[0])
    people = "0.4–0.6, reached within half a second (Becker & Fuchs 1985)."
    departure = Departure("Share of the velocity left after 1 s of a blank", claim.value, people)
    return Findings({"velocity": speeds, "error_at_return": _lag_deg(trials[0])}, [claim], [departure])


def _stop(trials: Trials) -> Findings:
    (trial,) = trials
    peaks = [trial.peak(ERROR, 2, 12), trial.peak(ERROR, 8, 12)]
    early, late = (trial.peak(ERROR, start_s, start_s + 2) for start_s in (5, 8))
    claims = [
        Claim(
            "Pursuit gives way to gaze holding.",
            "largest error after 8 s over after 2 s",
            ratio(*peaks[::-1]),
            below=0.1,
        ),
        near(
            "The error dies away under an exponential envelope.",
            "its rate of decay in 5–8 s over that in 2–5 s",
            ratio(math.log(ratio(early, late) or math.nan), math.log(ratio(peaks[0], early) or math.nan)),
            1,
            0.5,
        ),
    ]
    people = "None: the velocity decays in about 90 ms, without ringing (Robinson et al. 1986)."
    departure = Departure(
        "Fastest backward swing after a 10°/s ramp stops (°/s)", -trial.window(SPEED, 2, 12).min(), people
    )
    return Findings({"peak_error": peaks}, claims, [departure])


_LAST_HALF = grid((ANGLES, error(), cerebellum()), from_s=9)
_OPEN_LOOP = grid((ANGLES, VELOCITIES, error()))
_BY_SPEED, _BY_GAIN = "{speed}°/s", r"$\alpha_h$ {alpha_h}"
_STILL, _SWINGING = slice(3), slice(3, 6)
_GAIN_PANELS = (
    of_trials(error(_BY_GAIN), _STILL, "Head still"),
    of_trials(error(_BY_GAIN), _SWINGING, "Head swinging"),
    of_trials(cerebellum(_BY_GAIN), _SWINGING, "Head swinging"),
)
SCENARIOS = (
    Scenario("pursuit-sine", "A sine", "Figure 12", _sine, SIX_SIGNALS),
    Scenario("pursuit-two-sines", "Two sines", "Figure 13", _sines, _LAST_HALF),
    Scenario("pursuit-four-sines", "Four sines", "Figure 14", _sines, _LAST_HALF),
    Scenario(
        "pursuit-ramps", "Ramps", "Figure 17", _ramps, grid((eye_velocity(_BY_SPEED), error(_BY_SPEED)))
    ),
    Scenario("error-clamp", "The error clamp", "Figure 18", _clamp, _OPEN_LOOP),
    Scenario("target-stop", "The target stops", "Figure 19", _stop, THREE_SIGNALS),
    Scenario("target-blanking", "The target is hidden", "in the text", _blanking, _OPEN_LOOP),
    Scenario(
        "pursuit-vor-gain",
        "Pursuit under other VOR gains",
        "in the text",
        _vor_gain,
        grid(_GAIN_PANELS, to_s=20),
    ),
)
