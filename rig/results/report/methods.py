"""The methods paragraph. It states only what the session's own files and this code hold."""

import math
from typing import Any

from protocols.model_settings import model_with
from rig.common.wording import counted
from rig.results.measures import onset, ramps, unseen
from rig.results.measures.analysis import Analysis
from rig.results.measures.timing import TOTAL
from rig.results.trials import saccades, velocity
from rig.results.trials.stimulus import SETTLE_S

LEFT_TO_ADD = (
    "The rig cannot know these, so add them: the tracker's make and model, head restraint, and lighting."
)
_SOURCES = {
    "measured": "measured",
    "setup": "taken from the setup",
    "simulated": "on the virtual clock",
    "assumed": "a default of the simulation, as no setup stated it",
}


def recording_text(analysis: Analysis) -> str:
    """What is particular to a session."""
    excluded = int(analysis.tables["exclusions"].excluded.sum())
    sentences = [
        _gaze(analysis),
        _display(analysis),
        _calibration(analysis),
        _quality(analysis),
        _latency(analysis),
        _models(analysis) if len(analysis.tables["trials"]) else "",
        f"Of {counted(analysis.trial_count, 'trial')}, {excluded} {'was' if excluded == 1 else 'were'} excluded.",
    ]
    return " ".join(filter(None, sentences))


def analysis_text(measured: set[str]) -> str:
    """How the measures that occur were taken."""

    def ms(seconds: float) -> str:
        return f"{1000 * seconds:.0f} ms"

    before, after = velocity.SACCADE_MARGIN_S
    text = (
        f"Saccades were peaks of eye velocity, relative to its {ms(saccades.PURSUIT_WINDOW_S)} running median, "
        f"above {saccades.PEAK_DEG_S:g}°/s and {saccades.PEAK_OVER_NOISE:g} times the local noise. They were "
        f"removed with {ms(before)} before and {ms(after)} after, and blinks with "
        f"{ms(velocity.BLINK_MARGIN_S[0])} before and {ms(velocity.BLINK_MARGIN_S[1])} after. Velocity was the "
        f"slope of a least-squares line through {ms(2 * velocity.HALF_WINDOW_S)} of the remaining positions. "
    )
    definitions = {
        "velocity_error_deg_s": "Subject and models were measured alike.",
        "latency_s": "Latency was the joint of a baseline and a rise fitted to velocity, with a sloping baseline "
        "where the eye anticipated, and open-loop acceleration was the "
        f"slope of velocity over the next {ms(onset.OPEN_LOOP_S)}.",
        "steady_gain": f"Steady gain was eye over target velocity from {ms(SETTLE_S)} after a ramp began until "
        f"{ms(ramps.RAMP_END_S)} before it ended, while the target was visible and not clamped.",
        "anticipation_deg_s": f"Anticipation was the mean velocity within {ms(onset.ANTICIPATION_S)} "
        "of a ramp's start.",
        "saccade_share": f"A trial had a saccade if one started within {ms(ramps.SMOOTH_S)} "
        "of a step or a ramp's start.",
        "direction_error_deg": "Gain was taken along the target's motion, and errors of direction count anticlockwise.",
        "perturbation_gain": "The gain and lag to a perturbation were those of its delayed copy "
        "that best fitted velocity.",
        "gain": "Gain and phase came from sines fitted to velocity at the stimulus frequencies.",
        "residual_gain": f"Residual gain was the gain from {ms(unseen.PLATEAU_S)} into a blank until its end, "
        "against the motion last seen, divided by the gain just before the blank.",
        "clamp_persistence": f"Persistence was the gain from {ms(unseen.REACTION_S)} into a clamp until its "
        "end, divided by the gain just before the clamp.",
        "stop_decay_s": "The decay after a stop was the time constant of a delayed exponential fitted to velocity.",
    }
    return (text + " ".join(words for name, words in definitions.items() if name in measured)).strip()


def _gaze(analysis: Analysis) -> str:
    info, rate_hz = analysis.info, analysis.value("quality", "sample_rate_hz")
    if math.isnan(rate_hz):
        return "No gaze was recorded."
    origin = info["origin"]
    stream = origin.get("gaze_stream", {}).get("name")
    source = {
        "simulated": f"came from a simulated subject (kind '{info['setup']['simulated']['kind']}'), not a person,",
        "playback": f"was played back from {origin.get('file', 'a file')}",
        "file": f"was imported from {origin.get('file', 'a file')}, sampled",
    }.get(info["eye"], "was recorded over Lab Streaming Layer" + (f" from '{stream}'" if stream else ""))
    eye = info["setup"]["tracker"]["eye"] if info["eye"] == "lsl" else origin.get("recorded_eye")
    has_choice = info["eye"] != "lsl" or (info["gaze_layout"] or {}).get("profile") != "generic"
    eyes = {"left": " (left eye)", "right": " (right eye)", "both": " (both eyes)"}.get(eye, "") * has_choice
    return f"Gaze {source} at {rate_hz:.4g} Hz{eyes}, and was logged with oculorig {info['software']['oculorig']}."


def _display(analysis: Analysis) -> str:
    info, start = analysis.info, analysis.events.get("start", {})
    screen = info["setup"]["screen"]
    width_px, height_px = start.get("window_px") or screen["size_px"]
    size = f"{screen['width_cm']:g} cm wide ({width_px} × {height_px} px) at {screen['distance_cm']:g} cm"
    size += " (defaults, as no setup stated them)" * ("screen" in info["origin"].get("assumed", ()))
    if info["kind"] == "imported":
        return f"The screen was {size}." if info["origin"].get("screen_measured") else ""
    if info["kind"] != "live":
        return f"The session ran on a virtual clock and a virtual display at {screen['refresh_hz']:g} Hz."
    kind = "virtual screen" if start.get("virtual_screen") else "screen"
    text = f"The target was drawn with PsychoPy {info['software']['psychopy']} on a {kind} {size}"
    if math.isfinite(interval_s := analysis.value("timing", "frame_interval_median_s")):
        dropped, frames = (analysis.value("timing", name) for name in ("dropped_frames", "frames"))
        sync = "" if start.get("vsync") else ", without vertical sync"
        text += f", at a measured {1 / interval_s:.1f} Hz{sync}; {dropped:.0f} of {frames:.0f} frames were dropped"
    text += f". The controller ran at {info['rate_hz']:g} Hz"
    if math.isfinite(late_s := analysis.value("timing", "tick_lateness_p99_s")):
        text += f", with 99 % of its ticks within {1000 * late_s:.2f} ms of their time"
    return text + "."


def _calibration(analysis: Analysis) -> str:
    calibration, validation = analysis.info["setup"]["calibration"], analysis.events.get("validation", {})
    if analysis.info["eye"] in ("file", "playback"):
        return ""
    text = "The rig applied no calibration of its own."
    if calibration and "calibration" in analysis.events:
        event = analysis.events["calibration"]
        shown, left_out = (
            len(event.get("points_deg", ())) or calibration["points"],
            len(event.get("left_out", ())),
        )
        text = f"Gaze was calibrated on {f'{shown - left_out} of ' * bool(left_out)}{shown} points."
        if validation.get("accuracy_deg") is not None:
            text += f" The last validation gave an accuracy of {validation['accuracy_deg']:.2f}°."
    return text + " Gaze was re-zeroed on the fixation target." * ("rezero" in analysis.events)


def _quality(analysis: Analysis) -> str:
    words = {
        "accuracy_deg": "accuracy during fixation was {:.2f}°",
        "precision_rms_deg": "precision was {:.3f}° (RMS, sample to sample)",
        "loss_share": "{:.1%} of the samples due in trials were missing or invalid",
    }
    values = {name: analysis.value("quality", name) for name in words}
    parts = [words[name].format(value) for name, value in values.items() if math.isfinite(value)]
    return f"Over the session, {'; '.join(parts)}." if parts else ""


def _latency(analysis: Analysis) -> str:
    if analysis.info["kind"] == "imported":
        return ""
    stages = analysis.tables["latency"].set_index("stage")
    parts = [
        f"{stage} {1000 * row.median_s:.1f} ms, {_SOURCES[row.source]}"
        if row.source in _SOURCES
        else f"{stage} unknown"
        for stage, row in stages.drop(TOTAL).iterrows()
    ]
    total_s = stages.median_s[TOTAL]
    total = "is not known in full" if math.isnan(total_s) else f"was {1000 * total_s:.1f} ms"
    return f"The latency from the eye to the screen's light {total} ({'; '.join(parts)})."


def _models(analysis: Analysis) -> str:
    protocol = analysis.info["protocol"]
    main = model_with(protocol["model"])
    name = "The adaptive internal model of M. E. Broucke" if main["kind"] == "internal" else "The model"
    text = f"{name} ran on the same stimulus, with {_settings(main)}."
    trials = [trial for block in protocol["blocks"] for trial in block["trials"]]
    if any(part["model"] for trial in trials for part in (trial, *trial["segments"])):
        text += " Some trials changed these, as the protocol states."
    for rival, changes in protocol["rivals"].items():
        text += f" The rival '{rival}' ran beside it, with {_settings(model_with(main, changes))}."
    if "model_fitted" in analysis.events:
        text += (
            f" Those were starting values: the models were refitted to the subject after every "
            f"{protocol['fit']['every']} trials, and each trial ran with parameters from before it began."
        )
    return text


def _settings(model: dict[str, Any]) -> str:
    unused = {"internal": ("kind",), "fel": ("lambdas",)}.get(model["kind"], ())
    shown = {key: value for key, value in model.items() if key not in unused and value is not True}
    return ", ".join(f"{key} = {setting_text(value)}" for key, value in shown.items())


def setting_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting_text, value))}]"
    if value is None:
        return "not determined"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
