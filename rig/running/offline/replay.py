"""Running the tick again on a session's logged samples, frames and events."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from controller.columns import Frame, Sample
from protocols.errors import InputError
from rig.running.engine import RING_ROWS, Collector, Engine
from rig.running.offline.feed import Feed
from rig.session.checksums import Audit
from rig.session.columns import columns_of, to_rows
from rig.session.files import EVENTS, Event
from rig.session.fits import packed_fit
from rig.session.reader import Session
from rig.session.spec import Spec

_START = ("trial", "plan_trial", "reset", "upcoming", "upcoming_reset")
_DIRECTED = (
    "trial_start",
    "interlude_start",
    "calibration",
    "stream_reconnected",
    "response",
    "model_fitted",
)
_RULED = ("fixation_acquired", "rezero")  # by a tick, so they take effect after it


class Replay:
    """Runs `spec` as the session's log dictates.

    Of "sample times", "degrees" and "rules", those that are `as_logged` are taken from the log, not worked out.
    A `script` stands in for the session's events. An `audit` checks the inputs as they are read.
    """

    def __init__(
        self,
        session: Session,
        spec: Spec,
        as_logged: set[str],
        script: list[Event] | None = None,
        audit: Audit | None = None,
    ) -> None:
        self.session, self.events, self._chunks = session, list[Event](), (audit or session).chunks
        self.engine = engine = Engine(spec, self.events.append)
        engine.state["rules"]["dictated"] = "rules" in as_logged
        for decoder in (engine.state["gaze_decoder"], engine.state["head_decoder"]):
            decoder["keeps_times"], decoder["keeps_degrees"] = (
                "sample times" in as_logged,
                "degrees" in as_logged,
            )
        self._collector, self._columns = Collector(engine.rings), columns_of(spec)
        self.inputs = ["gaze", "frames", *(["head"] if spec.head_layout else [])]
        self._last_ticks: dict[str, int] = {}
        self._feeds = [Feed(engine, table, self._inputs(table)) for table in self.inputs]
        kinds = _DIRECTED + _RULED * ("rules" in as_logged)
        followed = session.event_list if script is None else script
        self._script = deque(event for event in followed if event["kind"] in kinds)

    def _inputs(self, table: str) -> Iterator[np.ndarray]:
        for chunk in self._chunks(table):
            rows = to_rows(chunk, self._columns[table])
            self._last_ticks[table] = int(rows[-1, Frame.tick if table == "frames" else Sample.tick])
            yield rows

    def run(self, until_tick: int) -> Iterator[dict[str, np.ndarray]]:
        """Yields the new rows. It stops short where the log has no trial to run."""
        engine = self.engine
        while engine.tick < until_tick:
            limit = min(until_tick, engine.tick + RING_ROWS // 2, self._follow_script())
            if engine.over:
                return
            engine.run(min(feed.top_up(limit) for feed in self._feeds))
            engine.publish()
            yield self._collector.take()

    def rest(self) -> dict[str, np.ndarray]:
        """The inputs that came after the last tick."""
        self._follow_script()
        for feed in self._feeds:
            feed.top_up(2**62)
        self.engine.finish()
        return self._collector.take()

    def _follow_script(self) -> int:
        """Do what is due. Returns the tick at which more will be."""
        engine, script = self.engine, self._script
        try:
            while script:
                if (due := script[0]["tick"] + (script[0]["kind"] in _RULED)) > engine.tick:
                    return due
                event = script.popleft()
                if event["kind"] == "calibration":
                    engine.calibrate(event["coefficients"])
                elif event["kind"] == "stream_reconnected":
                    if "layout" in event:
                        engine.read_afresh(event)
                elif event["kind"] == "response":
                    if "skips_to" in event:
                        engine.skip_to(event["skips_to"])
                elif event["kind"] == "model_fitted":
                    engine.take_parameters(event["model"], packed_fit(engine.spec, event))
                elif event["kind"] == "rezero":
                    engine.rezero(event["drift_x_deg"], event["drift_y_deg"])
                elif event["kind"] == "fixation_acquired":
                    engine.stage["waiting"] = 0
                else:
                    engine.begin(*(event[key] for key in _START))
        except (KeyError, IndexError, TypeError, ValueError):
            raise InputError(
                f"{self.session.folder / EVENTS}: an event near {engine.time_s:.3f} s is damaged. "
                "Restore the file from a copy."
            ) from None
        return 2**62

    def cut_off_input(self, tick: int) -> str | None:
        """The input, if any, whose file lost its end before this tick."""
        cut = (table for table in self.inputs if table in self.session.damaged)
        return next((table for table in cut if self._last_ticks.get(table, 0) <= tick), None)
