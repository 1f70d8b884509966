"""Call a function in a fresh process, so that its crash, hang or memory is not ours."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rig.running.live.child import Child

_POLL_S = 0.05


@contextmanager
def beside(
    function: Callable[..., Any], *arguments: Any, title: str = "", timeout_s: float = math.inf
) -> Iterator[Callable[[], Any]]:
    """The process ends with the block. Gives a way to wait for its answer, or for a ChildProcessError."""
    child, title = Child(__name__, None), title or function.__name__

    def wait() -> Any:
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            was_alive = child.alive
            for kind, content in child.messages():
                if kind == "answer":
                    return content
                if kind == "interrupted":
                    raise KeyboardInterrupt
                raise ChildProcessError(f"{title} failed: {content[0] if kind == 'failed' else content}")
            if not was_alive:
                raise ChildProcessError(f"{title} crashed")
            time.sleep(_POLL_S)
        raise ChildProcessError(f"{title} hung for {timeout_s:.0f} s")

    try:
        child.brief(function, *arguments)
        yield wait
    finally:
        child.end(0)


def apart(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with beside(function, *arguments, **options) as wait:
        return wait()


def main(pipe: Any, _memory: None, function: Callable[..., Any], *arguments: Any) -> None:
    """The child's side of `beside`."""
    try:
        pipe.send(("answer", function(*arguments)))
    except KeyboardInterrupt:  # Escape in a window
        pipe.send(("interrupted", None))
