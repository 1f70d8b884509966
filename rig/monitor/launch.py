"""The ways to open the monitor. Qt is imported only once there is a screen to open it on."""

import contextlib
import gc
from collections.abc import Iterator
from typing import TYPE_CHECKING

from protocols.errors import InputError
from rig.running.live.virtual_screen import has_screen

if TYPE_CHECKING:
    from rig.session.model_choice import ModelChoice
    from rig.session.reader import Session


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """For imports. Searching them for garbage slows the start, and would later hold up a redraw now and then."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def watch_replay(
    session: "Session",
    choice: "ModelChoice | None" = None,
    size_px: tuple[int, int] | None = None,
    at_s: float | None = None,
) -> None:
    """Show a session until the window is closed. One that is still running is followed live."""
    if not has_screen():
        raise InputError(
            "There is no screen to open the monitor on. Run this on a desktop, or save the window as a picture: "
            f"oculorig monitor {session.folder} --screenshot monitor.png"
        )
    with uncollected():
        from rig.monitor.application import watch

    watch(session, choice, size_px, at_s)
