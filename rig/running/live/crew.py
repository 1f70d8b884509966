"""A live session's processes, and the memory that they share. It imports little, so that they can start early."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from rig.common.interrupt import never_suspended
from rig.running.live.child import Child
from rig.running.live.timing import raise_share

_BLOCK_BYTES = 10 << 20


class Memory(NamedTuple):
    """A process can be given this only as it starts. `Shared` divides it."""

    block: Any
    log: dict[str, Any]  # rings whose sizes depend on the session


class Crew:
    def __init__(self) -> None:
        self.children: dict[str, Child] = {}
        self.memory = Memory(multiprocessing.get_context("spawn").RawArray("B", _BLOCK_BYTES), {})

    def start(self, name: str) -> Child:
        self.children[name] = Child(f"rig.running.live.{name}", self.memory)
        return self.children[name]

    def end(self) -> None:
        for child in reversed(self.children.values()):
            child.end(0)


@contextmanager
def early_crew() -> Iterator[Crew]:
    """The display takes longest to load, so it does that while the input is checked. It opens no window yet."""
    crew = Crew()
    with never_suspended():
        try:
            raise_share(crew.start("display").pid)
            yield crew
        finally:
            crew.end()
