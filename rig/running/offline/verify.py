"""Holding a session against its checksums, and against what the tick computes from its inputs."""

from dataclasses import dataclass

import numpy as np

from controller.columns import VIEWS, Sample
from protocols.errors import InputError
from rig.running.offline.parts import MEASURED, left_out, sources_of
from rig.running.offline.replay import Replay
from rig.session.checksums import Audit
from rig.session.columns import as_numbers, columns_of
from rig.session.files import CHECKSUMS
from rig.session.reader import Session
from rig.session.spec import this_machine

TOLERANCE = 1e-6  # absolute, and relative above 1: for another processor's or library's last bits

Difference = tuple[int, str]
"""Its tick, and its description."""


@dataclass(frozen=True)
class Verdict:
    ticks: int  # how many agree
    exact: bool  # whether every bit had to
    difference: str | None
    notices: list[str]
    left_out: dict[str, str]  # the parts that were not recomputed, with the reasons


def verify(session: Session) -> Verdict:
    spec, skipped = session.spec, left_out(session.spec)
    exact, difference = spec.software == this_machine(), None
    summed = (session.folder / CHECKSUMS).exists()
    audit = Audit(session)
    try:
        replay = Replay(session, spec, set(skipped), audit=audit)
        found = _recompute(replay, audit, set(skipped), 0.0 if exact else TOLERANCE)
    except InputError:
        if not (altered := audit.finish()[0]):
            raise
        return Verdict(0, exact, "\n".join(altered), session.notices, skipped)
    altered, notices = audit.finish()
    tick, what = found or (replay.engine.tick, "")
    if found and (table := replay.cut_off_input(tick) or "events" * ("events" in session.damaged and summed)):
        notices.append(f"Ticks from {tick} on need the lost end of {table}.")
    elif found:
        difference = f"Tick {tick} (at {tick / spec.rate_hz:.3f} s) differs: {what}."
    notices += [f"Not recomputed: {part}, because {reason}." for part, reason in skipped.items()]
    return Verdict(
        tick,
        exact,
        "\n".join(filter(None, [difference, *altered])) or None,
        session.notices + notices,
        skipped,
    )


def _recompute(replay: Replay, audit: Audit, skipped: set[str], tolerance: float) -> Difference | None:
    session, engine = replay.session, replay.engine
    checks = [_Comparison(session, table, skipped, tolerance) for table in replay.inputs if table != "frames"]
    checks.append(_Comparison(session, "ticks", skipped, tolerance, audit))

    def compare(rows: dict[str, np.ndarray]) -> Difference | None:
        replay.events.clear()
        return min(
            filter(None, (check.first_difference(rows[check.table]) for check in checks)), default=None
        )

    while count := checks[-1].available():
        until_tick = engine.tick + count
        if found := next(filter(None, map(compare, replay.run(until_tick))), None):
            return found
        if engine.tick < until_tick:
            return engine.tick, "the trial is over here, and the events start no other"
    # Without all the ticks, the samples that follow the last of them cannot be recomputed.
    if not session.ending or "ticks" in session.damaged:
        return None
    ended_at = next(event.get("tick", 0) for event in session.event_list if event["kind"] == "end")
    if engine.tick < ended_at:
        return engine.tick, f"it is missing from the log, though the session ran to tick {ended_at}"
    return compare(replay.rest())


class _Comparison:
    """Holds one logged table against the recomputed rows, as they come, by the names of its columns."""

    def __init__(
        self, session: Session, table: str, skipped: set[str], tolerance: float, audit: Audit | None = None
    ) -> None:
        self.table, self._tolerance, stored = table, tolerance, session.tail(table).schema.names
        self._places = {
            name: place
            for place, name in enumerate(columns_of(session.spec)[table])
            if name in stored and not sources_of(table, name, session.spec) & {MEASURED, *skipped}
        }
        self._chunks = (
            audit.chunks(table) if audit else session.chunks(table, list(self._places) or ["time_s"])
        )
        self._logged: dict[str, np.ndarray] = {}
        self._left = self._count = 0

    def available(self) -> int:
        if not self._left and (chunk := next(self._chunks, None)) is not None:
            self._logged, self._left = as_numbers(chunk), len(chunk)
        return self._left

    def first_difference(self, computed: np.ndarray) -> Difference | None:
        while len(computed) and (count := min(len(computed), self.available())):
            rows = (
                (
                    self._first_row(self._logged[name][-self._left :][:count], computed[:count, place]),
                    place,
                    name,
                )
                for name, place in self._places.items()
            )
            row, place, name = min(rows, default=(count, 0, ""))
            if row < count:
                values = [float(self._logged[name][row - self._left]), float(computed[row, place])]
                words = [
                    VIEWS[int(v)] if name == "view" and v in range(len(VIEWS)) else repr(v) for v in values
                ]
                what = name if self.table == "ticks" else f"{name} of {self.table} sample {self._count + row}"
                tick = self._count + row if self.table == "ticks" else int(computed[row, Sample.tick])
                return tick, f"{what} is {words[0]} in the log and {words[1]} recomputed"
            computed, self._left, self._count = computed[count:], self._left - count, self._count + count
        return None

    def _first_row(self, logged: np.ndarray, ours: np.ndarray) -> int:
        """That differs; or how many there are."""
        rows = np.flatnonzero(ours != logged)
        if len(rows):
            rows = rows[
                ~np.isclose(ours[rows], logged[rows], self._tolerance, self._tolerance, equal_nan=True)
            ]
        return int(rows[0]) if len(rows) else len(ours)
