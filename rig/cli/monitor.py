from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.common.terminal import tell

_SIZES_PX = (range(800, 7681), range(600, 4321))


def command(
    folder: options.SessionFolder,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the window as a PNG picture, and show nothing.")
    ] = None,
    size: Annotated[
        str | None,
        typer.Option(metavar="WIDTHxHEIGHT", help="The window's size in pixels [default: 1366x768]."),
    ] = None,
    at_s: Annotated[
        float | None, typer.Option("--at", metavar="SECONDS", help="Show a finished session at this time.")
    ] = None,
    _plugins: options.Plugins = None,
) -> None:
    """Watch and control a running session, or look through a finished one."""
    from protocols.errors import InputError
    from rig.monitor.launch import watch_replay
    from rig.running.live.timing import give_way
    from rig.session.control import is_running
    from rig.session.reader import Session

    session, size_px = Session(folder), None if size is None else _size_px(size)
    if at_s is not None and not at_s >= 0:
        raise InputError(f"--at {at_s:g}: give seconds since the session began, such as 12.5.")
    if is_running(session.folder):
        if at_s is not None:
            raise InputError(f"{folder} is still running, and is shown live. Leave out --at.")
        give_way()
    if screenshot is None:
        watch_replay(session, None, size_px, at_s)
        return
    if screenshot.suffix.lower() != ".png":
        raise InputError(f"--screenshot {screenshot}: the picture is a PNG. Give a name that ends in .png.")
    if screenshot.exists():
        raise InputError(
            f"{screenshot} exists, and nothing is ever overwritten. Give --screenshot a new name."
        )

    from rig.monitor.application import picture

    png = picture(session, size_px, at_s)
    try:
        screenshot.parent.mkdir(parents=True, exist_ok=True)
        with screenshot.open("xb") as file:
            file.write(png)
    except OSError as error:
        raise InputError(
            f"{screenshot} cannot be written ({error.strerror}). Give --screenshot another place."
        ) from None
    tell(f"Saved {screenshot}")


def _size_px(text: str) -> tuple[int, int]:
    import re

    from protocols.errors import InputError

    found = re.fullmatch(r"\s*(\d{1,5})\s*[x×X]\s*(\d{1,5})\s*", text)
    if not found or int(found[1]) not in _SIZES_PX[0] or int(found[2]) not in _SIZES_PX[1]:
        raise InputError(
            f"--size {text}: write WIDTHxHEIGHT, such as 1366x768, from 800x600 up to 7680x4320."
        )
    return int(found[1]), int(found[2])
