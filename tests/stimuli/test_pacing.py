import math

import numpy as np
import pytest

from stimuli.pacing import Pacer, Refresh, measure_refresh


class Display:
    """A made-up screen and clock. A frame must be in `lead_s` before a refresh. No rate means no sync."""

    def __init__(self, rate_hz, flip_s=0.0002, lead_s=0.0005, noise_s=0.00005, seed=0):
        self.rate_hz, self.flip_s, self.lead_s, self.noise_s = rate_hz, flip_s, lead_s, noise_s
        self.now_s, self.phase_s = 1000.0, 0.0031
        self.random = np.random.default_rng(seed)

    def clock(self):
        return self.now_s

    def sleep(self, duration_s):
        assert duration_s >= 0
        self.now_s += duration_s + self.random.exponential(self.noise_s)

    def flip(self):
        self.now_s += self.flip_s
        if self.rate_hz:
            refresh = math.ceil((self.now_s + self.lead_s - self.phase_s) * self.rate_hz)
            self.now_s = refresh / self.rate_hz + self.phase_s
        self.sleep(0)

    def measure(self):
        return measure_refresh(self.flip, self.clock, self.sleep)

    def pacer(self, fallback_hz=120):
        return Pacer(self.measure(), fallback_hz, self.clock, self.sleep)

    def run(self, pacer, draws_s, mark_drawn=True):
        frames = []
        for draw_s in draws_s:
            expected_s = pacer.wait()
            woke_s = self.now_s
            self.now_s += draw_s
            if mark_drawn:
                pacer.drawn()
            self.flip()
            frames.append((woke_s, expected_s, self.now_s, pacer.flipped(self.now_s)))
        return np.rec.fromrecords(frames, names="woke_s,expected_s,flip_s,dropped")


@pytest.mark.parametrize("rate_hz", [30, 59.94, 75, 144, 240, 500])
def test_a_synchronised_screen_is_measured_quickly(rate_hz):
    display = Display(rate_hz)
    refresh = display.measure()
    assert refresh.vsync
    assert refresh.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert 0 < refresh.jitter_s < 0.0002
    assert display.now_s - 1000 < (0.9 if rate_hz == 30 else 0.6)


@pytest.mark.parametrize("flip_s", [0, 0.0003, 1 / 120, 1 / 60, 0.04])
@pytest.mark.parametrize("noise_s", [0, 0.00005, 0.003])
def test_a_steady_slow_renderer_does_not_pass_for_vertical_sync(flip_s, noise_s):
    assert not any(Display(None, flip_s, noise_s=noise_s, seed=seed).measure().vsync for seed in range(20))


def test_a_few_missed_refreshes_do_not_hide_vertical_sync():
    display = Display(120)
    stalls = iter(([0] * 6 + [0.012]) * 100)
    refresh = measure_refresh(
        lambda: (display.sleep(next(stalls)), display.flip()), display.clock, display.sleep
    )
    assert refresh.vsync
    assert refresh.rate_hz == pytest.approx(120, rel=1e-3)


@pytest.mark.parametrize("mark_drawn", [True, False])
@pytest.mark.parametrize("rate_hz", [59.94, 144])
def test_gaze_is_read_late_and_the_flip_foreseen(rate_hz, mark_drawn):
    display = Display(rate_hz)
    frames = display.run(display.pacer(), [0.0005] * 3000, mark_drawn)[1:]
    assert not frames.dropped.any()
    assert np.abs(frames.expected_s - frames.flip_s).max() < 0.0006
    assert (frames.flip_s - frames.woke_s).max() < 0.0045


def test_a_misjudged_period_and_a_jump_in_phase_are_followed():
    display = Display(100)
    pacer = Pacer(Refresh(100.2, True, 0), 60, display.clock, display.sleep)
    before = display.run(pacer, [0.0005] * 1000)[-200:]
    display.phase_s += 0.004
    after = display.run(pacer, [0.0005] * 300)[20:]
    for frames in (before, after):
        assert not frames.dropped.any()
        assert abs(np.mean(frames.expected_s - frames.flip_s)) < 0.00005


@pytest.mark.parametrize("mark_drawn", [True, False])
@pytest.mark.parametrize(("lead_s", "draw_s"), [(0.007, 0.0005), (0.0005, 0.008)])
def test_the_margin_grows_for_a_compositor_or_slow_drawing(lead_s, draw_s, mark_drawn):
    display = Display(60, lead_s=lead_s)
    frames = display.run(display.pacer(), [draw_s] * 7200, mark_drawn)
    assert frames.dropped[:20].any()
    assert frames.dropped[20:].sum() <= 1
    assert np.median(frames.flip_s - frames.woke_s) < 0.012


def test_the_margin_shrinks_again():
    display = Display(120)
    pacer = display.pacer()
    display.run(pacer, [0.0005] * 50 + [0.005] * 50)
    frames = display.run(pacer, [0.0005] * 600)[-100:]
    assert (frames.flip_s - frames.woke_s).max() < 0.004


@pytest.mark.parametrize("mark_drawn", [True, False])
def test_drawing_that_always_misses_a_refresh_is_reported_and_foreseen(mark_drawn):
    display = Display(120)
    frames = display.run(display.pacer(), [0.011] * 200, mark_drawn)[20:]
    assert frames.dropped.all()
    assert np.abs(frames.expected_s - frames.flip_s).max() < 0.001


@pytest.mark.parametrize("draw_s", [0.001, 0.006, 0.011, 0.03])
def test_without_sync_the_expected_flip_is_unbiased(draw_s):
    display = Display(None)
    pacer = display.pacer(fallback_hz=120)
    frames = display.run(pacer, draw_s * display.random.lognormal(0, 0.1, 2000))[10:]
    assert pacer.rate_hz == 120
    assert abs(np.mean(frames.expected_s - frames.flip_s)) < 0.0001
    assert np.diff(frames.flip_s).mean() == pytest.approx(max(1 / 120, draw_s + 0.0003), rel=0.01)
    assert np.array_equal(frames.dropped[1:], np.diff(frames.flip_s) > 1.5 / 120)


def test_without_sync_deadlines_do_not_drift():
    display = Display(None, noise_s=0.0003)
    frames = display.run(display.pacer(fallback_hz=90), [0.002] * 5000)[100:]
    assert frames.flip_s[-1] - frames.flip_s[0] == pytest.approx((len(frames) - 1) / 90, abs=0.002)


@pytest.mark.parametrize("rate_hz", [None, 120])
@pytest.mark.parametrize("while_drawing", [True, False])
def test_a_stall_is_one_drop_and_no_race(rate_hz, while_drawing):
    display = Display(rate_hz)
    pacer = display.pacer()
    display.run(pacer, [0.001] * 200)
    display.now_s += 0 if while_drawing else 2.003
    frames = display.run(pacer, [2.003 if while_drawing else 0.001] + [0.001] * 100)
    assert list(np.flatnonzero(frames.dropped)) == [0]
    assert np.diff(frames.flip_s).min() > 0.45 / 120
    assert np.diff(frames.flip_s[1:]) == pytest.approx(1 / 120, abs=0.001)
    assert np.abs(frames.expected_s - frames.flip_s)[int(while_drawing) :].max() < 0.001
