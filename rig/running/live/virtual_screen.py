"""A screen for computers that have none."""

import os
import select
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from protocols.errors import InputError

Environment = dict[str, str | None]
"""Variables to set; None to remove one."""

_START_TIMEOUT_S = 60
_INSTALL_COMMANDS = {
    "apt-get": "sudo apt-get install xvfb libgl1-mesa-dri libglu1-mesa",
    "dnf": "sudo dnf install xorg-x11-server-Xvfb mesa-dri-drivers mesa-libGLU",
    "pacman": "sudo pacman -S xorg-server-xvfb mesa glu",
}
# Asks Linux for SIGTERM when the parent dies (PR_SET_PDEATHSIG), then becomes Xvfb. This is a program of its
# own because `preexec_fn` can deadlock in a parent that has threads.
_DIE_WITH_PARENT = """
import ctypes, os, signal, sys
ctypes.CDLL(None).prctl(1, int(signal.SIGTERM))
if os.getppid() == int(sys.argv[1]):
    os.execv(sys.argv[2], sys.argv[2:])
"""


def has_screen() -> bool:
    """Whether there is a desktop. On Linux PsychoPy needs X, which Wayland desktops offer as well."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


@contextmanager
def virtual_screen(size_px: tuple[int, int]) -> Iterator[Environment]:
    """Send the windows of processes started inside to a new Xvfb. Does nothing on Windows and macOS.

    It gives the changes that a process must make if it started earlier.
    The screen ends with the thread that entered, however that ends.
    """
    if sys.platform != "linux":
        yield {}
        return
    with _xvfb(size_px) as display:
        # The software renderer's threads would only take cores from the controller.
        changes: Environment = {"DISPLAY": display, "WAYLAND_DISPLAY": None, "LP_NUM_THREADS": "0"}
        before = {name: os.environ.get(name) for name in changes}
        set_environment(changes)
        try:
            yield changes
        finally:
            set_environment(before)


def set_environment(values: Environment) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def _xvfb(size_px: tuple[int, int]) -> Iterator[str]:
    program = shutil.which("Xvfb")
    if program is None:
        manager = next(filter(shutil.which, _INSTALL_COMMANDS), "apt-get")
        raise InputError(f"A virtual screen needs Xvfb. Install it with: {_INSTALL_COMMANDS[manager]}")
    command = [sys.executable, "-I", "-S", "-c", _DIE_WITH_PARENT, str(os.getpid()), program]
    command += ["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-s", "0"]
    command += ["-screen", "0", f"{size_px[0]}x{size_px[1]}x24"]
    with (
        tempfile.TemporaryFile() as log,
        # Its own session keeps the terminal's Ctrl-C from it, so that the window can close in good order.
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, start_new_session=True
        ) as server,
    ):
        try:
            assert server.stdout
            answered = select.select([server.stdout], [], [], _START_TIMEOUT_S)[0]
            number = server.stdout.readline().strip() if answered else b""
            if not number.isdigit():
                log.seek(0)
                said = " ".join(log.read().decode(errors="replace").split())[-400:] or "nothing"
                raise InputError(f"The virtual screen did not start. Xvfb said: {said}")
            yield f":{int(number)}"
        finally:
            server.terminate()
            try:
                server.wait(5)
            except subprocess.TimeoutExpired:
                server.kill()
