"""The memory that a live session's processes share. Each part has one writer, so none needs a lock."""

import io
import pickle
import time
from enum import IntEnum
from typing import Any

import numpy as np

from controller.columns import Frame
from controller.trial.stage import STAGE
from rig.running.live.crew import Memory
from rig.running.ring import Ring


class Board(IntEnum):
    """Single numbers, 0 until they are set."""

    start_s = 0  # session time 0 on LSL's clock
    end_s = 1  # session time at the end
    eye_done = 2
    ticks_saved = 3  # how many the supervisor has taken from the ring


class Outbox:
    """Python objects from one process to another, with no wait on the sender's side."""

    def __init__(self, ring_of_bytes: Ring) -> None:
        self._bytes, self._taken = ring_of_bytes, 0

    def send(self, item: Any) -> None:
        self._bytes.count = self._bytes.put(
            self._bytes.count, np.frombuffer(pickle.dumps(item), np.uint8)[:, None]
        )

    @property
    def has_news(self) -> bool:
        return self._bytes.count != self._taken

    def take(self) -> list[Any]:
        first, self._taken = self._taken, self._bytes.count
        data, items = io.BytesIO(self._bytes.take(first, self._taken).tobytes()), []
        while data.tell() < self._taken - first:
            items.append(pickle.load(data))
        return items


class Shared:
    def __init__(self, memory: Memory) -> None:
        rest = memoryview(memory.block).cast("B")

        def ring(capacity: int, width: int, dtype: Any = np.float64) -> Ring:
            nonlocal rest
            made = Ring(capacity, width, rest, dtype)
            rest = rest[made.size_bytes :]
            return made

        self.log: dict[str, Ring] = memory.log  # controller to supervisor: the rows to record
        self.events = Outbox(ring(1 << 22, 1, np.uint8))  # controller to supervisor
        self.orders = Outbox(ring(1 << 20, 1, np.uint8))  # supervisor to controller: for `Director.receive`
        self.reports = Outbox(ring(1 << 20, 1, np.uint8))  # display to controller: the same
        self.stages = ring(16, STAGE.itemsize, np.uint8)  # controller to display: each tick's stage
        self.shown = ring(16384, len(Frame))  # display to controller and simulated eye: frames
        self.board: np.ndarray = ring(1, len(Board)).rows[0]

    def wait_for_start(self) -> float:
        while not self.board[Board.start_s]:
            time.sleep(0.005)
        return float(self.board[Board.start_s])
