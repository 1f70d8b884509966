"""The process of the simulated eye or a playback. It sees only the frames shown, and answers over LSL."""

import gc
import time
from typing import Any

import numpy as np

from rig.running.live.crew import Memory
from rig.running.live.shared import Board, Shared
from rig.running.live.timing import TICK_PRIORITY, raise_priority, sleep_until
from rig.session.setup import Stream
from rig.session.spec import Spec
from rig.sources.lsl.lsl import load_lsl
from rig.sources.lsl.outlets import open_outlet
from rig.sources.simulated.source import GazeSource, SimulatedTracker

_LONGEST_SLEEP_S = 0.05


def main(
    pipe: Any, memory: Memory, spec: Spec, streams: dict[str, Stream], playback: GazeSource | None
) -> None:
    shared, clock = Shared(memory), load_lsl(confined=True).local_clock
    if not playback:
        SimulatedTracker(spec).samples_until(0.1)  # loads its kernels before the clock starts
    source = playback or SimulatedTracker(spec)
    raise_priority(TICK_PRIORITY - 10)  # a tracker has a processor of its own
    outlets = {}
    for role, stream in streams.items():
        layout = spec.gaze_layout if role == "gaze" else spec.head_layout
        assert layout and stream.name and stream.type and stream.source_id
        outlets[role] = open_outlet(stream.name, stream.type, layout.labels, source.rate_hz, stream.source_id)
    gc.freeze()
    pipe.send(("ready", {}))

    board, shown, seen = shared.board, shared.shown, 0
    start_s, latency_s = shared.wait_for_start(), spec.setup.tracker.latency_s or 0.0
    ended = False
    while not ended:
        due_s = min(start_s + source.next_sample_s + latency_s, clock() + _LONGEST_SLEEP_S)
        until_s = sleep_until(due_s, clock) - start_s - latency_s + 1e-9
        if ended := bool(board[Board.end_s]):
            until_s = max(until_s, board[Board.end_s])
            sleep_until(start_s + until_s + latency_s, clock)
        while seen < shown.count:
            source.see(shown.rows[seen % shown.capacity])
            seen += 1
        times_s, *channels = source.samples_until(until_s)
        for outlet, values in zip(outlets.values(), channels, strict=False):
            _push(outlet, times_s + start_s, values)
    board[Board.eye_done] = 1
    time.sleep(60)  # the outlets stay open until the supervisor ends us


def _push(outlet: Any, stamps_s: np.ndarray, values: np.ndarray) -> None:
    last = len(stamps_s) - 1
    for index, (stamp_s, sample) in enumerate(zip(stamps_s.tolist(), values.tolist(), strict=True)):
        outlet.push_sample(sample, stamp_s, pushthrough=index == last)
