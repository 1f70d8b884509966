"""The PsychoPy window that the subject looks at."""

import cmath
import contextlib
import logging
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stimuli import win32, x11
from stimuli.geometry import Geometry
from stimuli.keys import SHIFTED, plain_name
from stimuli.lettering import letter
from stimuli.loading import load_psychopy
from stimuli.look import Color, Look, Outcome, legible
from stimuli.screens import WindowError, describe, screens

TITLE = "oculorig stimulus"
_BLACK, _WHITE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)


class StimulusWindow:
    """Shows one of `looks` a frame. `patch` is a photodiode patch: a corner such as "top-left", and pixels.

    `size_px` is the true framebuffer. Where it differs from the geometry's, a warning is logged and
    `width_cm` is taken to span the true one, so that a full screen still shows true degrees. It is `dense`
    if it has the size that was asked for, with several pixels to each of the desktop's points, as on a Retina Mac.
    """

    def __init__(
        self,
        geometry: Geometry,
        looks: Sequence[Look],
        screen_index: int,
        fullscreen: bool,
        position_px: tuple[int, int] | None = None,
        patch: tuple[str, int] | None = None,
    ) -> None:
        self._window = _open(geometry.size_px, screen_index, fullscreen, position_px)
        from stimuli import painters

        self._painters = painters
        width_px, height_px = map(int, self._window.frameBufferSize)
        self.size_px = (width_px, height_px)
        multiple = any(self.size_px == tuple(n * side for side in geometry.size_px) for n in (2, 3))
        self.dense = multiple and (not fullscreen or tuple(self._window.clientSize) != self.size_px)
        if self.size_px != tuple(geometry.size_px) and not self.dense:
            logging.getLogger(__name__).warning(
                "The window has %d×%d pixels, not %d×%d. Drawing as if it were %g cm wide.",
                *self.size_px,
                *geometry.size_px,
                geometry.width_cm,
            )
        self.geometry = geometry = replace(geometry, size_px=self.size_px)
        self.focused, self.hidden = True, False
        self._looks = tuple(looks)
        self._target = painters.TargetPainter(geometry)
        self._surround = painters.SurroundPainter(geometry)
        self._texts = self._prepare_texts()
        self._patch_box = None
        if patch:
            corner, side_px = patch
            left_px = 0 if corner.endswith("left") else width_px - side_px
            bottom_px = height_px - side_px if corner.startswith("top") else 0
            self._patch_box = (left_px, bottom_px, side_px, side_px)
        self._whole = (0, 0, *self.size_px)
        self._show_box = x11.box_shower(self._window.winHandle) if sys.platform == "linux" else None
        self._changed: set[painters.Box] = set()
        self._scene: object = None  # all that the last frame showed but the target's place
        self._place: painters.Place | None = None
        self._keys: list[str] = []
        self._gone = False
        self._listen()
        # The driver compiles what a look needs at its first use: have that over with, unseen.
        for index, look in enumerate(looks):
            for outcome in Outcome if look.feedback else [Outcome.late]:
                self.draw(index, 0.0, 0.0, False, 0.0, 0.0, False, 1.0, outcome)
        background = looks[0].background if looks else _BLACK
        self._draw_again: Callable[[], None] = lambda: self._fill(self._whole, background)
        self._changed.clear()
        self.flip()

    def draw(
        self,
        look: int,
        x_deg: float,
        y_deg: float,
        dark: bool,
        surround_deg: complex,
        direction_deg: float,
        patch_on: bool,
        fade: float = 1.0,
        outcome: int = Outcome.late,
    ) -> None:
        """Prepare the next frame. NaN for `x_deg` leaves the target out. In the dark only the patch shows.

        `fade` scales the target's contrast, and `outcome` picks the feedback.
        """
        if self._gone:
            return
        self._draw_again = lambda: self.draw(
            look, x_deg, y_deg, dark, surround_deg, direction_deg, patch_on, fade, outcome
        )
        shown = self._looks[look]
        text = shown.text_after(outcome)
        scene = (
            look,
            dark,
            text,
            shown.surround and surround_deg,
            (shown.surround or shown.marks) and direction_deg,
        )
        place = self._target.place(shown, x_deg, y_deg)
        box = self._whole
        if self._show_box and scene == self._scene:
            box = self._target.box_around(place, self._place)
        self._scene, self._place = scene, place
        self._fill(box, _BLACK if dark else shown.background)
        if not dark:
            if shown.surround:
                self._surround.paint(shown, surround_deg, direction_deg)
            for mark in shown.marks:
                at_deg = mark.in_room_deg(cmath.rect(1, math.radians(direction_deg)))
                if mark_place := self._target.place(mark, at_deg.real, at_deg.imag):
                    self._target.paint(mark, mark_place)
            if place:
                self._target.paint(shown, place, shown.target_contrast * fade)
            if text:
                x_px, y_px = (round(self.geometry.deg_to_px(deg)) for deg in shown.text_position_deg)
                self._texts[text].paint(legible(shown.color, shown.background), (x_px, y_px))
        if self._patch_box:
            self._fill(self._patch_box, _WHITE if patch_on else _BLACK)

    def flip(self) -> None:
        """Show the frame, or else the last one again, and return once the driver has let it out."""
        if self._gone:
            return
        if not self._changed:  # a swap leaves the back buffer undefined
            self._scene = None
            self._draw_again()
        changed, self._changed = self._changed, set()
        if self._show_box and self._whole not in changed:
            for box in changed:
                self._show_box(box)
        else:
            self._window.flip(clearBuffer=False)
            self._painters.await_swap()

    def take_focus(self) -> None:
        self._window.winHandle.activate()

    def keys(self) -> list[str]:
        """Keys pressed since the last call, such as "space", "1" or "shift+p"; "close" for a closed window."""
        if not self._gone:
            self._window.winHandle.dispatch_events()
        pressed, self._keys = self._keys, []
        return pressed

    def pixels(self) -> np.ndarray:
        """What is shown: rows from the top, columns, and red, green and blue in 0..255."""
        if sys.platform == "linux":
            return x11.read_pixels(self._window.winHandle, self.size_px)
        return np.asarray(self._window._getFrame(buffer="front"))

    def close(self) -> None:
        self._gone = True
        self._window.close()

    def _fill(self, box: tuple[int, int, int, int], color: Color) -> None:
        self._painters.fill(box, color)
        self._changed.add(box)

    def _listen(self) -> None:
        from pyglet.window import key

        # For a letter that is not Latin, pyglet on X gives the key's code. Other systems give a Latin letter.
        letters = x11.LETTER_KEYS if sys.platform == "linux" else {}
        by_place = {key.user_key(code): letter for code, letter in letters.items()}

        def on_key_press(symbol: int, modifiers: int) -> None:
            name = by_place.get(symbol) or plain_name(key.symbol_string(symbol).lstrip("_"))
            # This window has the keyboard, so the terminal never sees the operator's Ctrl-C.
            name = "escape" if name == "c" and modifiers & key.MOD_CTRL else name
            self._keys.append(SHIFTED + name if modifiers & key.MOD_SHIFT else name)

        def on_destroyed() -> None:
            self._gone = self.hidden = True
            self._keys.append("close")

        def on_expose() -> None:
            self._scene, self.hidden = None, self._gone

        handle = self._window.winHandle
        handle.on_key_press = on_key_press
        handle.on_expose = handle.on_show = on_expose
        handle.on_hide = lambda: setattr(self, "hidden", True)
        handle.on_activate = lambda: setattr(self, "focused", True)
        handle.on_deactivate = lambda: setattr(self, "focused", False)
        handle.on_close = lambda: self._keys.append("close")
        if sys.platform == "linux":
            x11.when_destroyed(handle, on_destroyed)

    def _prepare_texts(self) -> dict[str, Any]:
        texts = list(
            dict.fromkeys(text for look in self._looks for text in (look.text, *look.feedback) if text)
        )
        try:
            lettered = dict(zip(texts, letter(texts, self.size_px), strict=True))
        except ChildProcessError as error:
            raise WindowError(
                f"Qt could not draw the instructions ({error}). Install PyQt6 and the system packages that it "
                "needs: `python bootstrap.py setup` does both."
            ) from None
        self.missing_characters = "".join(dict.fromkeys("".join(each.missing for each in lettered.values())))
        self.overlong_texts = [text for text, each in lettered.items() if each.height_px > self.size_px[1]]
        return {text: self._painters.TextPainter(each, self.size_px) for text, each in lettered.items()}


def _open(
    size_px: tuple[int, int], screen_index: int, fullscreen: bool, position_px: tuple[int, int] | None
) -> Any:
    found = screens()
    if not 0 <= screen_index < len(found):
        raise WindowError(
            f"There is no screen {screen_index}. This computer has: {describe(found)}. "
            "Connect the screen and extend the desktop to it, or set screen.index to one of these."
        )
    with contextlib.redirect_stdout(sys.stderr):
        try:
            window = load_psychopy()(
                size=size_px,
                pos=position_px,
                screen=screen_index,
                fullscr=fullscreen,
                allowGUI=not fullscreen,  # also hides the pointer
                title=TITLE,
                color=_BLACK,
                colorSpace="rgb1",
                units="pix",
                depthBits=0,
                checkTiming=False,
                autoLog=False,
            )
        except ModuleNotFoundError:
            raise
        except Exception as error:  # drivers fail in many ways
            raise WindowError(
                f"PsychoPy could not open a window: {error}. It needs a graphics driver with OpenGL 2.1; "
                "on Debian or Ubuntu: sudo apt-get install libgl1-mesa-dri libglu1-mesa"
            ) from error
    if sys.platform == "win32":
        (win32.keep_pointer_hidden if fullscreen else win32.wait_after_the_swap)(window.winHandle)
    return window
