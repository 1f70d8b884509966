"""The screens of this computer, numbered as PsychoPy numbers them."""

import sys
from dataclasses import dataclass

from stimuli import win32


class WindowError(RuntimeError):
    """The stimulus window cannot open. The message says why, and what to do."""


@dataclass(frozen=True)
class ScreenFacts:
    """A screen's top left corner on the desktop, and its size."""

    x_px: int
    y_px: int
    width_px: int
    height_px: int


def configure_pyglet() -> None:
    """Call it before anything imports OpenGL. It needs no screen."""
    import pyglet

    # Both are read when OpenGL is first imported. They cost time in each call, and at the start.
    pyglet.options["debug_gl"] = False
    pyglet.options["shadow_window"] = False
    if sys.platform == "win32":
        win32.use_true_pixels()


def screens() -> list[ScreenFacts]:
    configure_pyglet()
    import pyglet.canvas

    try:
        display = pyglet.canvas.get_display()
    except Exception as error:  # each system has a class of its own
        raise WindowError(
            "No desktop answers. Run this on the rig's own desktop, or add --headless."
        ) from error
    found = list(display.get_screens())
    if sys.platform == "linux":
        from pyglet.libs.x11 import xlib

        # A separate X screen takes the number from a monitor of the first one.
        for index in range(1, xlib.XScreenCount(display._display)):
            found[index : index + 1] = pyglet.canvas.Display(x_screen=index).get_screens()[:1]
    return [ScreenFacts(int(s.x), int(s.y), int(s.width), int(s.height)) for s in found]


def describe(found: list[ScreenFacts]) -> str:
    """List screens for a message.

    >>> describe([ScreenFacts(0, 0, 1920, 1080), ScreenFacts(1920, 0, 800, 600)])
    'screen 0 (1920×1080), screen 1 (800×600)'
    """
    return ", ".join(f"screen {index} ({s.width_px}×{s.height_px})" for index, s in enumerate(found))
