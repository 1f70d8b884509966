"""A ring of rows with one writer. Readers keep their own place, so the writer never waits."""

import math
import multiprocessing
import platform
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from controller.compiled import entry

_LINE_BYTES = 64  # of the processor's cache. The counts have one to themselves
# Only x86 lets other cores see a core's writes in the order in which it made them.
_REORDERS = platform.machine().lower() not in ("x86_64", "amd64", "i386", "i686", "x86")


def _fence(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return numba.void(), generate


_fence_instruction: Any = intrinsic(_fence)


@entry
def barrier() -> None:
    """No read or write of memory passes this point, in either direction."""
    _fence_instruction()


class Overrun(OSError):
    """Rows were written over before they were read."""


class Ring:
    """Row n lies at n modulo the capacity. A shared ring can be given to a new process."""

    def __init__(
        self, capacity: int, width: int, shared: bool | memoryview = False, dtype: Any = np.float64
    ) -> None:
        """`shared` may be memory that is shared already. The ring then takes its first `size_bytes`."""
        size = self.size_bytes = _LINE_BYTES * (
            1 + math.ceil(capacity * width * np.dtype(dtype).itemsize / _LINE_BYTES)
        )
        if isinstance(shared, memoryview):
            memory: Any = shared[:size]
        else:  # A RawArray has no name in the system, so a killed session leaves nothing behind.
            memory = (
                multiprocessing.get_context("spawn").RawArray("B", size)
                if shared
                else np.zeros(size, np.uint8)
            )
        self.__setstate__((memory, capacity, width, dtype))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._parts

    def __setstate__(self, parts: tuple[Any, ...]) -> None:
        self._parts = memory, self.capacity, width, dtype = parts
        self._count = np.frombuffer(memory, np.int64, 2).data.cast("B").cast("q")
        self.rows = np.frombuffer(memory, dtype, self.capacity * width, _LINE_BYTES).reshape(
            self.capacity, width
        )
        self.items: Any = self.rows.reshape(-1).data  # in a tick, this costs a fraction of what NumPy does
        self.width = width
        if not isinstance(memory, np.ndarray):
            np.frombuffer(memory, np.uint8)[::4096].max()  # maps every page now, and not during a tick
        self._fenced = _REORDERS and not isinstance(memory, np.ndarray)
        if self._fenced:
            barrier()  # loads it now

    @property
    def count(self) -> int:
        """How many rows are ready to be read. Set it only after writing them."""
        if not self._fenced:
            return self._count[0]
        barrier()
        rows = self._count[0]
        barrier()
        return rows

    @count.setter
    def count(self, rows: int) -> None:
        if self._fenced:
            barrier()
        self._count[0] = rows
        if self._fenced:
            barrier()

    @property
    def taken(self) -> int:
        """How many rows the reader who records them has copied. Only that reader sets it."""
        return self._count[1]

    @taken.setter
    def taken(self, rows: int) -> None:
        self._count[1] = rows

    def put(self, first: int, rows: np.ndarray) -> int:
        """Write rows from number `first` on, without publishing them. Returns the next number."""
        start = first % self.capacity
        fitting = min(len(rows), self.capacity - start)
        self.rows[start : start + fitting] = rows[:fitting]
        if fitting < len(rows):
            self.rows[: len(rows) - fitting] = rows[fitting:]
        return first + len(rows)

    def append(self, row: Any) -> None:
        count = self._count[0]
        self.rows[count % self.capacity] = row
        self.count = count + 1

    def span(self, number: int) -> slice:
        """Where a row lies in `items`."""
        start = number % self.capacity * self.width
        return slice(start, start + self.width)

    def take(self, first: int, end: int) -> np.ndarray:
        """A copy of rows `first` to `end`."""
        start, count = first % self.capacity, end - first
        rows = np.concatenate(
            [self.rows[start : start + count], self.rows[: max(start + count - self.capacity, 0)]]
        )
        if count and (lost := max(self.count, end) - first - self.capacity) > 0:
            raise Overrun(f"{lost:,} rows were written over before they could be recorded")
        return rows
