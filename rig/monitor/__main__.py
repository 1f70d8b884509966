"""The process that `open_monitor` starts. Arguments: the folder, the parent's id, x, y, width and height."""

import contextlib
import os
import sys
import threading
import time
from pathlib import Path

import psutil

from protocols.errors import InputError
from rig.monitor.launch import uncollected
from rig.running.live.timing import give_way

_POLL_S = 0.2
_START_WAIT_S = 60.0


def _end_with(parent_id: int) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    os._exit(0)


def main() -> None:
    give_way()
    folder, (parent_id, x_px, y_px, width_px, height_px) = Path(sys.argv[1]), map(int, sys.argv[2:])
    threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()

    with uncollected():
        from rig.monitor.application import watch
        from rig.session.reader import Session

    deadline_s = time.monotonic() + _START_WAIT_S
    while True:
        try:
            watch(Session(folder), size_px=(width_px, height_px), corner_px=(x_px, y_px))
            return
        except InputError as error:  # the recorder may not have written its first files yet
            if time.monotonic() > deadline_s:
                sys.exit(f"The monitor did not open, which does not affect the recording. {error}")
            time.sleep(_POLL_S)


if __name__ == "__main__":
    main()
