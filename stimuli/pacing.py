"""When to draw a frame, and when it will be out. The clock and the sleep are passed in."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

Clock = Callable[[], float]
Sleep = Callable[[float], object]  # takes a duration in seconds

_FASTEST_SCREEN_HZ = 750
_SAFETY_S = 0.0025  # left to the graphics card between the end of drawing and the refresh
_SAFETY_STEP_S = 0.001
_STALL_S = 0.1


@dataclass(frozen=True)
class Refresh:
    """Without vertical sync, `rate_hz` is only how fast the flips can go."""

    rate_hz: float
    vsync: bool
    jitter_s: float


def measure_refresh(flip: Callable[[], object], clock: Clock, sleep: Sleep = time.sleep) -> Refresh:
    """Flip for about half a second.

    A slow renderer flips steadily too. Only a synchronised screen keeps its beat when flips are held back
    by varying parts of a period.
    """

    def intervals_s(delay_s: Callable[[int], float], at_least: int, duration_s: float) -> np.ndarray:
        flip()
        flips_s = [clock()]
        while len(flips_s) <= at_least or (flips_s[-1] - flips_s[0] < duration_s and len(flips_s) < 150):
            if wait_s := delay_s(len(flips_s)):
                sleep(wait_s)
            flip()
            flips_s.append(clock())
        return np.diff(flips_s)

    for _ in range(3):  # a driver's queue takes the first few at once
        flip()
    free_s = intervals_s(lambda _: 0.0, at_least=7, duration_s=0.17)
    period_s = max(float(np.median(free_s)), 1e-6)
    unsynchronised = Refresh(1 / period_s, False, float(np.std(free_s)))
    if period_s < 1 / _FASTEST_SCREEN_HZ:
        return unsynchronised
    held_s = intervals_s(lambda n: period_s * (0.3 + 0.4 * (n * 0.618 % 1)), at_least=14, duration_s=0.25)
    both_s = np.concatenate([free_s, held_s])
    beats = np.maximum(np.round(both_s / period_s), 1)
    on_beat = np.abs(both_s - beats * period_s) < 0.15 * period_s
    if min(on_beat[: len(free_s)].mean(), on_beat[len(free_s) :].mean()) < 0.7:
        return unsynchronised
    period_s = float(both_s[on_beat].sum() / beats[on_beat].sum())
    return Refresh(1 / period_s, True, float(np.std((both_s - beats * period_s)[on_beat])))


class Pacer:
    """Each frame: `wait()`, read gaze, draw, `drawn()` if you can, flip, then `flipped(clock())`."""

    def __init__(self, refresh: Refresh, fallback_hz: float, clock: Clock, sleep: Sleep) -> None:
        self.rate_hz = refresh.rate_hz if refresh.vsync else fallback_hz
        self._beat = _ScreenBeat(1 / self.rate_hz) if refresh.vsync else _OwnBeat(1 / self.rate_hz)
        self._clock, self._sleep = clock, sleep
        self._start_s = self._woke_s = self._drawn_s = math.nan

    def wait(self) -> float:
        """Sleep until the last safe moment to draw. Returns when the coming flip should be complete."""
        now_s = self._clock()
        self._start_s = max(self._beat.plan(now_s), now_s)
        if self._start_s > now_s:
            self._sleep(self._start_s - now_s)
        self._woke_s = self._clock()
        return self._beat.expect(self._woke_s)

    def drawn(self) -> None:
        """Mark the end of drawing, which a synchronised flip hides. Else only misses teach the margin."""
        self._drawn_s = self._clock()

    def flipped(self, flip_s: float) -> bool:
        """Learn from a flip. True if the frame before it stayed up for more than one period."""
        dropped = self._beat.learn(flip_s, flip_s - self._woke_s, self._drawn_s - self._start_s)
        self._start_s = self._woke_s = self._drawn_s = math.nan
        return dropped


class _ScreenBeat:
    """Follows the phase and period of the screen's refresh."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._refresh_s: float | None = None  # the last one that took a frame
        self._off_beat = 0
        self._planned = 1  # refreshes from the last frame to the coming one
        self._missed: deque[int] = deque([0], maxlen=5)
        self._draws_s: deque[float] = deque(maxlen=240)
        self._safety_s = _SAFETY_S
        self._calm_s, self._patience_s = 0.0, 5.0

    @property
    def _margin_s(self) -> float:
        return min(self._safety_s + max(self._draws_s, default=_SAFETY_STEP_S), self._period_s)

    def plan(self, now_s: float) -> float:
        if self._refresh_s is None:
            return now_s
        margin_s = self._margin_s
        self._planned = max(1, math.ceil((now_s + margin_s / 2 - self._refresh_s) / self._period_s))
        return self._refresh_s + self._planned * self._period_s - margin_s

    def expect(self, woke_s: float) -> float:
        if self._refresh_s is None:
            return woke_s + self._period_s
        reachable = max(self._planned, math.ceil((woke_s - self._refresh_s) / self._period_s))
        # With no margin left to add, misses are the rule and can be foreseen.
        usual_miss = round(median(self._missed)) if self._margin_s == self._period_s else 0
        return self._refresh_s + (reachable + usual_miss) * self._period_s

    def learn(self, flip_s: float, _cost_s: float, draw_s: float) -> bool:
        if self._refresh_s is None:
            self._refresh_s = flip_s
            return False
        # A flip can be noticed late, but hardly early.
        beats = max(1, math.floor((flip_s - self._refresh_s) / self._period_s + 0.25))
        self._refresh_s += beats * self._period_s
        error_s = flip_s - self._refresh_s
        if abs(error_s) < 0.15 * self._period_s:
            self._refresh_s += 0.1 * error_s
            self._period_s += 0.002 * error_s / beats
            self._off_beat = 0
        else:
            self._off_beat += 1
            if self._off_beat == 3:  # not a late wake-up: the beat itself has moved
                self._refresh_s, self._off_beat = flip_s, 0
        self._adapt_margin(max(beats - self._planned, 0), draw_s)
        return beats > 1

    def _adapt_margin(self, missed: int, draw_s: float) -> None:
        self._missed.append(missed)
        slow_draw = draw_s > self._margin_s - self._safety_s / 2
        if draw_s < _STALL_S:  # False for NaN
            self._draws_s.append(draw_s)
        self._calm_s += self._period_s
        if missed and not slow_draw and missed * self._period_s < _STALL_S:
            self._safety_s = min(self._safety_s + _SAFETY_STEP_S, self._period_s)
            # Each try at a smaller margin may cost a frame, so tries become rare.
            self._calm_s, self._patience_s = 0.0, min(2 * self._patience_s, 600.0)
        elif self._calm_s > self._patience_s:
            self._calm_s, self._safety_s = 0.0, max(self._safety_s - _SAFETY_STEP_S, _SAFETY_S)


class _OwnBeat:
    """Makes a beat where the screen gives none: flips are due on a fixed grid of times."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._due_s: float | None = None
        self._flip_s = math.nan
        self._costs_s: deque[float] = deque(maxlen=32)
        self._cost_s = 0.0

    def plan(self, now_s: float) -> float:
        soonest_s = now_s + self._cost_s
        if self._due_s is None:
            self._due_s = soonest_s
        else:  # deadlines that have passed, or that a late flip has just served, are given up
            earliest_s = max(soonest_s, self._flip_s + self._period_s)
            self._due_s += self._period_s * max(1, round((earliest_s - self._due_s) / self._period_s))
        return now_s if self._cost_s > self._period_s else self._due_s - self._cost_s

    def expect(self, woke_s: float) -> float:
        return woke_s + self._cost_s

    def learn(self, flip_s: float, cost_s: float, _draw_s: float) -> bool:
        if not math.isnan(cost_s):
            self._costs_s.append(cost_s)
            stall_s = median(self._costs_s) + _STALL_S
            self._cost_s = fmean([each_s for each_s in self._costs_s if each_s < stall_s])
        dropped = flip_s - self._flip_s > 1.5 * self._period_s
        self._flip_s = flip_s
        return dropped
