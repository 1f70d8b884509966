"""A copy of a session under other models. What the subject saw and did is copied, never re-enacted."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from controller.models.kind import KINDS
from controller.versions import model_part, versions
from protocols.errors import InputError
from rig.running.offline.parts import sources_of
from rig.running.offline.replay import Replay
from rig.session.checksums import Audit
from rig.session.columns import arrow_schema, columns_of, is_stored, to_batch
from rig.session.fits import events_under
from rig.session.model_choice import ModelChoice
from rig.session.reader import Session
from rig.session.spec import this_machine
from rig.session.writer import Parcel, SessionWriter


class Remodelling:
    """All that can be wrong with the session or the choice is found before `write`."""

    def __init__(self, session: Session, choice: ModelChoice) -> None:
        old, spec = session.spec, session.spec.with_models(choice)
        names, kinds = ["model", *spec.protocol.rivals], sorted(spec.plan.kinds())
        # A model of a kind that this install lacks is copied too.
        self._rerun = [name for index, name in enumerate(names) if spec.plan.kinds(index) <= KINDS.keys()]
        for index, name in enumerate(names):
            before, after = (
                [each.models[index:][:1] for each in plan.variants] for plan in (old.plan, spec.plan)
            )
            if name not in self._rerun and before != after:
                raise InputError(
                    f"{session.folder}: this would change {name}, whose kind ({', '.join(spec.plan.kinds(index))}) "
                    "this install lacks. Give its file with --plugin, or set its kind to another."
                )
        redone = {"eye and brainstem", *(model_part(kind) for kind in kinds if kind in KINDS)}
        redone |= {"forecast"} if "model" in self._rerun else set()
        # The copy gets checksums of its own, which must not vouch for what was altered.
        self.altered = [f"In the session that this copies, {each}" for each in Audit(session).finish()[0]]
        today, notices = versions(kinds), [*spec.origin.get("notices", ()), *self.altered]
        self.spec = replace(
            spec,
            origin={**spec.origin, "replay_of": str(session.folder)}
            | ({"notices": notices} if notices else {}),
            software=None
            if old.software == this_machine()
            else {**this_machine(), "recorded_with": str(old.software)},
            versions=(old.versions or {}) | {part: today[part] for part in redone},
        )
        self._session, self._events = session, events_under(choice, old, spec, session.event_list)
        self._replay = Replay(session, self.spec, {"sample times", "degrees", "rules"}, self._events)
        self._schemas = {table: session.tail(table).schema for table in (*self._replay.inputs, "ticks")}
        self._places = {
            name: place
            for place, name in enumerate(columns_of(spec)["ticks"])
            if is_stored(name, spec) and sources_of("ticks", name, spec) <= redone
        }
        kept = [
            field
            for field in self._schemas["ticks"]
            if field.name in self._places
            or not ("model" in self._rerun and re.fullmatch(r"(subject_)?psi_\d+", field.name))
        ]
        added = [name for name in self._places if name not in self._schemas["ticks"].names]
        self._schemas["ticks"] = pa.schema([*kept, *arrow_schema(added)])

    def write(self, folder: Path) -> None:
        session, replay = self._session, self._replay
        writer = SessionWriter(folder, self.spec, self._schemas, _overlaid(session.info, self.spec.to_json()))
        events = deque(
            e for e in self._events if not (e["kind"] == "model_diverged" and e.get("model") in self._rerun)
        )
        try:
            for table in replay.inputs:
                for chunk in session.chunks(table):
                    writer.write(Parcel([], {table: chunk}))
            for ticks in self._ticks():
                due = [event for event in replay.events if event["kind"] == "model_diverged"]
                replay.events.clear()
                while events and events[0]["time_s"] <= replay.engine.time_s and events[0]["kind"] != "end":
                    due.append(events.popleft())
                writer.write(Parcel(sorted(due, key=lambda event: event["time_s"]), {"ticks": ticks}))
            writer.write(Parcel(list(events), {}))
        finally:
            writer.close()

    def _ticks(self) -> Iterator[pa.Table]:
        replay, width = self._replay, len(columns_of(self.spec)["ticks"])
        for logged in self._session.chunks("ticks"):
            # Where the events start no trial, no model can run.
            rows, first = np.full((len(logged), width), np.nan), replay.engine.tick
            for new in replay.run(round(logged["time_s"][-1].as_py() * self.spec.rate_hz) + 1):
                rows[replay.engine.tick - first - len(new["ticks"]) :][: len(new["ticks"])] = new["ticks"]
            columns = {name: logged[name].chunk(0) for name in logged.column_names}
            columns |= {name: rows[:, place].copy() for name, place in self._places.items()}
            yield pa.Table.from_batches([to_batch(columns, self._schemas["ticks"])])


def _overlaid(old: Any, new: Any, key: str = "") -> Any:
    """`new`, with the keys of `old` that this install does not know."""
    if isinstance(old, dict) and isinstance(new, dict) and key not in ("model", "plan", "traces"):
        return old | {name: _overlaid(old.get(name), value, name) for name, value in new.items()}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [_overlaid(*pair) for pair in zip(old, new, strict=True)]
    return new
