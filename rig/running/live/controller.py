"""The controller's process: one tick at each deadline, and nothing in it that waits."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from controller.columns import Frame, Sample, Tick
from controller.tick import receive
from protocols.errors import InputError
from rig.common.plain import plain
from rig.running.advice import Advice
from rig.running.director import Director
from rig.running.engine import Engine, direct
from rig.running.live.crew import Memory
from rig.running.live.shared import Board, Shared
from rig.running.live.timing import TICK_PRIORITY, Alarm, raise_priority
from rig.session.layout import StreamFacts
from rig.session.setup import Stream
from rig.session.spec import Spec
from rig.sources.lsl.inlet import Inlet
from rig.sources.lsl.lsl import load_lsl
from rig.sources.lsl.restart import check_unchanged, layout_after_restart

STALL_S = 0.02  # a sudden lateness after which samples may still be on their way
REPORTED_STALL_S = 0.25
_BACKLOG_PAUSE_S = 0.002
_BACKLOG_PULLS = 25
_LINGER_S = 0.1
_FRAME_TICK = int(Frame.tick)


class _Intake:
    """One stream's samples, from its inlet to the engine's ring."""

    def __init__(self, engine: Engine, table: str, inlet: Inlet, clock: Any) -> None:
        self.inlet, self._engine, self._table, self._clock = inlet, engine, table, clock
        self._arguments = (
            engine.states[f"{table}_decoder"],
            engine.rings[table].rows,
            inlet.values,
            inlet.stamps,
        )
        self._receive = direct(receive, *self._arguments, 0, 0.0, 0.0, 0)
        self._capacity, self._ring, self._written = (
            len(inlet.stamps),
            engine.rings[table],
            engine.counters(table),
        )
        self.full = False  # whether the recorder has ever left the ring no room

    def pull(self, start_s: float) -> int:
        """What does not fit the ring stays in the inlet."""
        if self.inlet.news:
            self.pass_on_news()
        if self._written[0] + self._capacity - self._ring.taken > self._ring.capacity:
            self.full = True
            return 0
        count = self.inlet.pull()
        if count:
            received_s, offset_s = self._clock() - start_s, self.inlet.clock_offset_s - start_s
            self._receive(*self._arguments, count, received_s, offset_s, self._engine.tick)
        return count

    def drain(self, start_s: float) -> int:
        total = 0
        while self._engine.room(self._table) >= self._capacity:
            total += (count := self.pull(start_s))
            if count < self._capacity:
                break
        return total

    def pass_on_news(self) -> None:
        while self.inlet.news:
            kind, details = self.inlet.news.popleft()
            if "layout" in details:
                self._engine.read_afresh(details := plain(details | {"first_sample": self._written[0]}))
            self._engine.log(kind, **details)

    def date_from(self, start_s: float) -> None:
        """Put the samples that were pulled before the start was known on the session's clock."""
        early = self._engine.rings[self._table].rows[: self._engine.counters(self._table)[0]]
        early[:, [Sample.received_s, Sample.clock_offset_s]] -= start_s


class _Loop:
    def __init__(self, engine: Engine, intakes: list[_Intake], shared: Shared, clock: Any) -> None:
        self._engine, self._intakes, self._shared, self._clock = engine, intakes, shared, clock
        self._frames_taken = 0
        self._stage_bytes = np.frombuffer(engine.states, np.uint8, shared.stages.width).data
        self._written = engine.counters("frames")

    def run(self, director: Director, start_s: float) -> None:
        engine, shared, clock, intakes = self._engine, self._shared, self._clock, self._intakes
        rate_hz, log, board = engine.spec.rate_hz, engine.rings["ticks"], shared.board.data
        shown, orders, reports, lateness_at = (
            shared.shown,
            shared.orders,
            shared.reports,
            int(Tick.lateness_s),
        )
        alarm, lateness_s = Alarm(clock), 0.0
        while not director.ending:
            tick = engine.tick
            due_s = start_s + tick / rate_hz
            woke_s = alarm.wait_until(due_s)
            if woke_s - due_s > lateness_s + STALL_S:
                self._after_stall(start_s, woke_s - due_s - lateness_s)
                woke_s = clock()
            lateness_s = woke_s - due_s
            for intake in intakes:
                if lateness_s < STALL_S:
                    intake.pull(start_s)
                else:
                    intake.drain(start_s)
            if shown.count != self._frames_taken:
                self._take_frames()
            director.advance(tick + 1)
            if orders.has_news or reports.has_news:
                self._obey(director)
            if tick % 64 == 0:
                behind = tick - board[Board.ticks_saved] > log.capacity // 4 * min(rate_hz / 1000, 2)
                if behind or any(intake.full for intake in intakes):
                    director.end("recorder_behind")
            self.show_stage()
            place = tick % log.capacity * log.width + lateness_at
            log.items[place], log.items[place + 1] = lateness_s, clock() - woke_s
            engine.publish()

    def show_stage(self) -> None:
        stages = self._shared.stages
        count = stages.count
        stages.items[stages.span(count)] = self._stage_bytes
        stages.count = count + 1

    def listen(self, start_s: float, enough: Callable[[], Any]) -> None:
        """Keep taking samples while no ticks run, so that their arrival times are true."""
        while not enough():
            time.sleep(0.001)
            for intake in self._intakes:
                intake.drain(start_s)

    def finish(self, director: Director, start_s: float, simulated: bool) -> None:
        """Take in what was still on its way at the end."""
        board = self._shared.board
        board[Board.end_s] = max(self._engine.time_s, 1e-9)
        give_up_s = self._clock() + 2.0
        self.listen(start_s, lambda: not simulated or board[Board.eye_done] or self._clock() > give_up_s)
        until_s = self._clock() + _LINGER_S
        self.listen(start_s, lambda: self._clock() > until_s)
        self._take_frames()
        for intake in self._intakes:
            intake.pass_on_news()
        self._obey(director)
        director.finish()

    def _after_stall(self, start_s: float, stalled_s: float) -> None:
        """liblsl's own threads stalled with us. Without the samples that they hold, the missed ticks would be blind."""
        if stalled_s > REPORTED_STALL_S:
            self._engine.log("controller_stalled", duration_s=stalled_s)
        pulled = 0
        for _ in range(_BACKLOG_PULLS):
            count = sum(intake.drain(start_s) for intake in self._intakes)
            if pulled and count <= 8:
                return
            pulled += count
            time.sleep(_BACKLOG_PAUSE_S)

    def _take_frames(self) -> None:
        shown, frames, written = self._shared.shown, self._engine.rings["frames"], self._written
        while self._frames_taken < shown.count:
            span = frames.span(written[0])
            frames.items[span] = shown.items[shown.span(self._frames_taken)]
            frames.items[span.start + _FRAME_TICK] = float(self._engine.tick)
            self._frames_taken += 1
            written[0] += 1

    def _obey(self, director: Director) -> None:
        for outbox in (self._shared.reports, self._shared.orders):
            for kind, details in outbox.take() if outbox.has_news else ():
                director.receive(kind, **details)


def _open(spec: Spec, role: Any, stream: Stream, wait_s: float) -> Inlet:
    reread = partial(layout_after_restart, tracker=spec.setup.tracker) if role == "gaze" else check_unchanged
    inlet = Inlet(stream, role, wait_s, reread)
    if checked := spec.origin.get(f"{role}_stream") if spec.eye == "lsl" else None:
        try:
            check_unchanged(StreamFacts(**checked), inlet.facts)
        except InputError as error:
            raise InputError(
                f"Stream {inlet.facts.name!r} restarted just now. {error} Start again."
            ) from None
    return inlet


def main(
    pipe: Any,
    memory: Memory,
    spec: Spec,
    streams: dict[str, Stream],
    attended: bool,
    opening: Sequence[Advice],
) -> None:
    shared, simulated = Shared(memory), spec.eye != "lsl"
    clock = load_lsl(spec.setup.lsl.scope, confined=simulated).local_clock
    engine = Engine(spec, shared.events.send, shared.log)
    engine.finish()  # loads that kernel too, before the clock starts
    # Raised before the inlets open, since their threads inherit it.
    raise_priority(TICK_PRIORITY - 1)
    wait_s = 120.0 if simulated else spec.setup.tracker.wait_s  # the simulated eye may have to compile
    intakes = [_Intake(engine, role, _open(spec, role, streams[role], wait_s), clock) for role in streams]
    for intake in intakes:
        intake.inlet.clock_known.wait(2.0)
    priority = raise_priority()
    sys.setswitchinterval(0.0001)  # a stream's watcher hands the interpreter back promptly
    loop, director = _Loop(engine, intakes, shared, clock), Director(engine, attended, opening)
    loop.show_stage()
    gc.freeze()
    gc.disable()
    pipe.send(("ready", {"priority": priority}))

    loop.listen(0.0, lambda: shared.board[Board.start_s])
    start_s = shared.wait_for_start()
    for intake in intakes:
        intake.date_from(start_s)
    loop.listen(start_s, lambda: clock() > start_s - 0.003)
    processor_s = time.process_time()
    try:
        loop.run(director, start_s)
        load = (time.process_time() - processor_s) / max(clock() - start_s, 1e-3)
    finally:
        loop.finish(director, start_s, simulated)
    pipe.send(("done", {"reason": director.ending, "controller_load": load}))
