import numpy as np
import pytest

from rig.running.live import timing


def waits(monkeypatch, overshoots_s):
    """The lateness of each wait, and its time awake, on a clock that takes a microsecond to read."""
    now, asleep, overshoots = [0.0], [0.0], iter(overshoots_s)

    def clock():
        now[0] += 1e-6
        return now[0]

    def sleep(duration_s):
        duration_s += next(overshoots)
        now[0] += duration_s
        asleep[0] += duration_s

    monkeypatch.setattr(timing.time, "sleep", sleep)
    alarm, deadlines_s = timing.Alarm(clock), np.arange(1, len(overshoots_s) + 1) / 1000
    lateness_s = np.array([alarm.wait_until(each) for each in deadlines_s]) - deadlines_s
    return lateness_s, (now[0] - asleep[0]) / len(deadlines_s)


def test_it_takes_off_the_steady_part_of_the_lateness_and_is_never_early(monkeypatch):
    lateness_s, awake_s = waits(monkeypatch, np.random.default_rng(1).uniform(40e-6, 60e-6, 2000))
    assert lateness_s.min() >= 0
    assert lateness_s[0] > 40e-6
    assert lateness_s[200:].max() < 12e-6
    assert awake_s < 12e-6


def test_a_coarse_timer_does_not_make_it_hold_the_core(monkeypatch):
    lateness_s, awake_s = waits(monkeypatch, np.full(2000, 600e-6))
    assert lateness_s[-1] == pytest.approx(600e-6 - timing.LONGEST_LEAD_S, abs=5e-6)
    assert awake_s < 5e-6
