"""The time at the right edge of the traces."""

BEHIND_S = 0.3
"""Data arrive five times a second. Staying this far behind lets the traces scroll evenly."""
_CATCH_UP_S = 1.0


class Playhead:
    def __init__(self, time_s: float = 0.0) -> None:
        self.time_s, self.speed, self.playing = time_s, 1.0, False

    def follow(self, elapsed_s: float, end_s: float) -> None:
        """Live: go at the clock's pace, and lean gently towards BEHIND_S before the newest data."""
        self.time_s += elapsed_s
        error_s = end_s - BEHIND_S - self.time_s
        self.time_s += error_s if error_s > _CATCH_UP_S else error_s * min(elapsed_s / _CATCH_UP_S, 1.0)
        self.time_s = max(0.0, min(self.time_s, end_s))

    def play(self, elapsed_s: float, end_s: float) -> None:
        if self.playing:
            self.time_s = min(self.time_s + elapsed_s * self.speed, end_s)
            self.playing = self.time_s < end_s
