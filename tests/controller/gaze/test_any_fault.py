"""After any fault of tracker or clock, the logged gaze is right, or the trial is marked and the operator told."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rig.session.faults import fault_text
from rig.session.layout import EyeChannels, Layout
from tests.fake_senders import Screen
from tests.sessions import fed, hold, of_kind, one_trial

TRIAL_S, TRIALS, LATENCY_S, SPEED_DEG_S = 2.0, 3, 0.004, 10.0
BEFORE_S = 1.0  # the rig listens before its first tick
DETECTION_S = 0.6  # lateness that lasts is known only once it has lasted
NOISE_DEG, DISPARITY_DEG = 0.01, 0.8
IN_DEGREES = Layout("generic", (EyeChannels(0, 1), EyeChannels(2, 3)), "deg", 4, False)
IN_PIXELS = Layout("generic", (EyeChannels(3, 2), EyeChannels(1, 0)), "px", 4, False, zero_is_lost=True)


def eye_deg(time_s):
    """A circle, so that a wrong time shows as much at every moment."""
    return 8 * np.exp(1j * time_s * SPEED_DEG_S / 8)


@dataclass
class Stream:
    rate_hz: int
    stamps: str  # capture, device (even, on a clock of its own) or arrival
    seed: int
    jitter_s: float
    chunk_s: float = 0.0
    gap: tuple | None = None  # start, duration, whether rows are sent
    step: tuple | None = None  # of the clock: time and size
    stray: tuple | None = None  # one stamp: time and error
    lost_eye: tuple | None = None  # start, duration, which, what it reads
    stall: tuple | None = None  # of the link: start and duration
    restart: tuple | None = None  # time and new rate

    def times_s(self):
        end_s = TRIAL_S * TRIALS
        at_s, new_hz = self.restart or (end_s, 1)
        runs_s = [np.arange(-BEFORE_S, at_s, 1 / self.rate_hz), np.arange(at_s + 0.7, end_s, 1 / new_hz)]
        if self.gap and not self.gap[2]:
            runs_s = [each[~during(each, self.gap)] for each in runs_s]
        return np.concatenate(runs_s), len(runs_s[0])

    def channels(self, time_s, first_after, chance):
        noise = chance.normal(0, NOISE_DEG, (2, 2, len(time_s)))
        eyes = eye_deg(time_s) + [[-DISPARITY_DEG / 2], [DISPARITY_DEG / 2]] + noise[0] + 1j * noise[1]
        values = np.column_stack([eyes[0].real, eyes[0].imag, eyes[1].real, eyes[1].imag])
        for row in values[first_after:]:
            row[::-1] = [*Screen().px(row[:2]), *Screen().px(row[2:])]
        if self.lost_eye and (lost := during(time_s, self.lost_eye)).any():
            eye, reads = slice(2 * self.lost_eye[2], 2 * self.lost_eye[2] + 2), self.lost_eye[3]
            lost[first_after:] = False
            values[lost, eye] = values[lost.argmax(), eye] if reads == "frozen" else reads
        if self.gap:
            values[during(time_s, self.gap)] = np.nan
        return values

    def run(self):
        chance, (time_s, first_after) = np.random.default_rng(self.seed), self.times_s()
        sent_s = np.ceil(time_s / self.chunk_s - 1e-6) * self.chunk_s if self.chunk_s else time_s
        deliveries, delivery = np.unique(sent_s, return_inverse=True)
        late_s = chance.uniform(0, self.jitter_s, len(deliveries))
        if self.stall:
            deliveries[during(deliveries, self.stall)] = sum(self.stall)
        received_s = np.maximum.accumulate(deliveries + late_s + LATENCY_S)[delivery]
        pushing_s = 2e-5 * np.arange(len(time_s))
        pushed_s = np.maximum.accumulate(received_s - pushing_s) + pushing_s
        stamp_s = {"capture": time_s + 0, "device": time_s + 1.7e9, "arrival": pushed_s}[self.stamps]
        if self.step:
            stamp_s[time_s > self.step[0]] += self.step[1]
        if self.stray:
            stamp_s[min(np.searchsorted(time_s, self.stray[0]), len(time_s) - 1)] += self.stray[1]
        # What queued before the rig listened comes in two pulls.
        received_s = np.where(received_s < -0.8, -0.601, np.maximum(received_s, -0.6))
        first, second = (
            replace(each, capture_stamps=self.stamps == "capture") for each in (IN_DEGREES, IN_PIXELS)
        )
        return time_s, *fed(
            one_trial(hold(TRIAL_S), repeat=TRIALS, rules={"max_gap_s": 0.5}),
            stamp_s,
            received_s,
            self.channels(time_s, first_after, chance),
            first,
            {"tracker": {"latency_s": LATENCY_S}, "screen": vars(Screen())},
            (first_after, second) if self.restart else None,
        )


def during(time_s, spell):
    return (time_s > spell[0]) & (time_s < spell[0] + spell[1])


RATES = st.sampled_from([60, 120, 250, 500, 1000, 2000])
MOMENTS = st.integers(200, 4500).map(lambda ms: ms / 1000)
LEAPS = st.sampled_from([-3600, -2, -0.3, -0.08, -0.03, 0.03, 0.08, 0.3, 2, 3600])
SPELLS = st.sampled_from([0.01, 0.03, 0.1, 0.3, 1.0])
CLEAN = {
    "rate_hz": RATES,
    "stamps": st.sampled_from(["capture", "device", "arrival"]),
    "seed": st.integers(0, 1000),
    "jitter_s": st.sampled_from([0, 0.001, 0.003]),
}
FAULTS = {
    "chunk_s": st.sampled_from([0, 0.01, 0.025, 0.05, 0.1]),
    "gap": st.none() | st.tuples(MOMENTS, SPELLS, st.booleans()),
    "step": st.none() | st.tuples(MOMENTS, LEAPS),
    "stray": st.none() | st.tuples(MOMENTS, LEAPS),
    "lost_eye": st.none()
    | st.tuples(MOMENTS, SPELLS, st.integers(0, 1), st.sampled_from([np.nan, 0, -1, "frozen"])),
    "stall": st.none() | st.tuples(MOMENTS, SPELLS),
    "restart": st.none() | st.tuples(MOMENTS, RATES),
}


def check(stream):
    true_s, _, gaze, events = stream.run()
    told = [event for event in events if fault_text(event) or event["kind"] == "stream_reconnected"]
    marked = [event["trial"] for event in of_kind(events, "trial_end") if event["marks"]]
    if not any(getattr(stream, fault) for fault in FAULTS):
        assert (told, marked, of_kind(events, "gaze_lost")) == ([], [], [])

    # No stamp says how long a sample waited for its chunk, nor can a small step be told from a slower link.
    slowest_hz = min(stream.rate_hz, stream.restart[1] if stream.restart else np.inf)
    slack_s = 0.005 + (0.02 + 1 / slowest_hz) * bool(stream.chunk_s or stream.stall or stream.step)
    error_deg = np.abs(gaze.x_deg + 1j * gaze.y_deg - eye_deg(gaze.time_s)).to_numpy()
    wrong = error_deg > 0.15 + SPEED_DEG_S * slack_s
    wrong |= np.isnan(error_deg) & ~during(true_s, stream.gap or (0, 0))
    # Right after a gap or in a stall, one wrong stamp is just like a sample that was slow.
    if stream.stray:
        stray = np.searchsorted(true_s, stream.stray[0])
        after_gap = true_s[stray] - true_s[stray - 1] > 1.5 / slowest_hz
        wrong[stray] &= not (after_gap or during(true_s[stray], stream.stall or (0, 0)))
    for time_s in true_s[wrong & (true_s > 0) & (true_s < TRIAL_S * TRIALS - 0.001)]:
        trials = {int((time_s + wait_s) // TRIAL_S) for wait_s in (0, DETECTION_S)}
        assert trials & set(marked), f"gaze at {time_s:.3f} s is wrong in a trial without a mark"
        assert told


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.builds(Stream, **CLEAN) | st.builds(Stream, **CLEAN, **FAULTS))
@example(Stream(60, "capture", 0, 0.001, step=(0.267, 0.08), stall=(0.284, 0.3)))
@example(Stream(120, "device", 63, 0.003, 0.1, step=(3.885, 0.08), stall=(3.857, 0.3)))
@example(Stream(250, "capture", 841, 0.003, step=(0.837, 0.08), stall=(0.817, 0.1)))
def test_gaze_is_right_or_the_trial_is_marked_and_the_operator_told(stream):
    check(stream)
