"""The learner's process, and the supervisor's side of it. A session needs nothing from it."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rig.running import advice
from rig.running.advice import Advice, Adviser
from rig.running.live.child import Child
from rig.running.live.timing import LAST_IN_LINE, give_way

_POLL_S = 0.2
LOADING_S = 5.0
"""A session starts at most this much later for it. On a busy computer, loading at low priority takes minutes."""


class LearnerProcess:
    """It loads while the other processes do, and gives way to them once the session begins."""

    def __init__(self, make: Callable[[Path], Adviser]) -> None:
        self.child, self._has_failed = Child(__name__, None), False
        self._folder: Path | None = None
        self.child.brief(make)

    def begin(self, folder: Path, ticks_are_real_time: bool) -> None:
        self._folder = folder
        give_way(self.child.pid, LAST_IN_LINE, only_when_idle=not ticks_are_real_time)

    def take(self) -> list[Advice]:
        if self._has_failed:
            return []
        found, cause = [], None if self.child.alive else "its process has ended"
        for kind, content in self.child.messages():
            if kind == "ready":
                self.child.brief(self._folder)
            elif kind == "advice":
                found.append(content)
            else:
                cause = content[0] if kind == "failed" else content
        if cause:
            self._has_failed = True
            message = (
                f"Refitting has stopped: {cause.rstrip('.')}. The session goes on, and the parameters stay."
            )
            found.append(advice.warning(message))
        return found


def main(pipe: Any, _memory: None, make: Callable[[Path], Adviser]) -> None:
    pipe.send(("ready", None))
    adviser = make(*pickle.loads(pipe.recv_bytes()))
    while True:
        for each in adviser():
            pipe.send(("advice", each))
        time.sleep(_POLL_S)
