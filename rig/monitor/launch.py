"""The ways to open the monitor. Qt is imported only once there is a screen to open it on."""

import contextlib
import gc
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from protocols.errors import InputError
from rig.live.virtual_screen import has_screen

if TYPE_CHECKING:
    from rig.model_choice import ModelChoice
    from rig.recording.session import Session

NICENESS = 5  # any nicer, and a busy machine keeps the operator waiting for the window


def open_monitor(folder: Path, place_px: tuple[int, int, int, int]) -> subprocess.Popen:
    """Start the monitor of a running session at x, y, width and height. It ends when this process does."""
    # The place is in the desktop's own pixels, and Wayland lets no program choose one.
    environment = {**os.environ, "QT_ENABLE_HIGHDPI_SCALING": "0", "OPENBLAS_NUM_THREADS": "1"}
    if sys.platform == "linux":
        environment["QT_QPA_PLATFORM"] = "xcb"
    with _interrupts_held():
        return subprocess.Popen(
            [sys.executable, "-m", "rig.monitor", *map(str, (folder.resolve(), os.getpid(), *place_px))],
            cwd=Path(__file__).parents[2],  # not the user's folder, whose `protocols/` would shadow ours
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask. A session of its own would do too, but Linux ranks niceness within a session."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def give_way() -> None:
    """Let the tick and the display go first. Call it early: on Linux only threads started later inherit it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # waking up preempts nobody
    with contextlib.suppress(psutil.Error):
        me = psutil.Process()
        me.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or max(me.nice(), NICENESS))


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
