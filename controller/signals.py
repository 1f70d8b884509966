"""The tick's outbox: kernels cannot make objects, so they leave numbers for the caller to word."""

import numpy as np

from controller.compiled import Record, kernel

CAPACITY = 32
OUTBOX = np.dtype([("count", "i8"), ("items", "f8", (CAPACITY, 3))])


@kernel
def signal(outbox: Record, kind: int, first: float, second: float) -> None:
    if outbox.count < CAPACITY:
        outbox.items[outbox.count, 0] = kind
        outbox.items[outbox.count, 1] = first
        outbox.items[outbox.count, 2] = second
        outbox.count += 1
