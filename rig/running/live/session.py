"""Starting a live session's processes, and ending them."""

import os
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from protocols.errors import InputError
from rig.common.interrupt import deferred_interrupt
from rig.common.terminal import never_waiting_for_terminal
from rig.running.advice import NO_ADVISERS, Advisers
from rig.running.engine import make_rings
from rig.running.live.announce import Announcer
from rig.running.live.arrangement import Arrangement
from rig.running.live.child import Child
from rig.running.live.chooser import ChooserThread
from rig.running.live.crew import Crew
from rig.running.live.keyboard import key_help
from rig.running.live.learner import LOADING_S, LearnerProcess
from rig.running.live.monitor_process import open_monitor
from rig.running.live.resume import note_resumed
from rig.running.live.shared import Shared
from rig.running.live.supervisor import Supervisor, Watcher
from rig.running.live.timing import NORMAL
from rig.running.live.virtual_screen import virtual_screen
from rig.session.files import Event, claim_folder
from rig.session.setup import Stream
from rig.session.spec import Spec, this_machine
from rig.sources.lsl.lsl import load_lsl
from rig.sources.simulated.source import GazeSource

_SLOW_START_S = 8.0
_START_LIMIT_S = 600.0


class StartFailed(OSError):
    """A process failed before the session began, through no fault of the input."""


def own_streams(spec: Spec) -> dict[str, Stream]:
    """Names for the simulated eye's outlets that no other session shares."""
    roles = {"gaze": "Gaze", **({"head": "Head"} if spec.head_layout else {})}
    names = {role: f"oculorig-{spec.eye}-{role}" for role in roles}
    return {
        r: Stream(name=names[r], type=roles[r], source_id=f"{names[r]}-{uuid.uuid4().hex}") for r in roles
    }


class Ready(NamedTuple):
    """A session that has passed its checks."""

    spec: Spec
    streams: dict[str, Stream]
    playback: GazeSource | None
    warnings: list[str]
    watcher: Watcher
    advisers: Advisers = NO_ADVISERS


def run_live(
    crew: Crew, checked: Ready, windows: Arrangement, out: Path | None, tell: Callable[[str], None]
) -> Path:
    """Record a session, and return its folder. The folder is made only once everything is ready."""
    spec, streams, playback, warnings, watcher, advisers = checked
    shared, children = Shared(crew.memory), crew.children
    with never_waiting_for_terminal(), ExitStack() as stack:
        size_px = windows.virtual_size_px
        environment = stack.enter_context(virtual_screen(size_px)) if size_px else {}
        stack.callback(crew.end)  # before their screen does
        interrupted = stack.enter_context(deferred_interrupt())
        children["display"].brief(spec, windows.placement, environment)
        shared.log.update(make_rings(spec, shared=True))
        crew.start("controller").brief(spec, streams, windows.attended, advisers.opening)
        if spec.eye != "lsl":
            crew.start("eye").brief(spec, streams, playback)
        if learner := advisers.learner and LearnerProcess(advisers.learner):
            stack.callback(learner.child.end, 0)
        clock = load_lsl(spec.setup.lsl.scope, confined=spec.eye != "lsl").local_clock
        announcer = Announcer(spec)
        this_machine()  # for session.json, while there is time to spare
        ready = _wait_until_ready(children, interrupted, tell)
        if learner:
            learner.child.wait_for_word(LOADING_S)

        folder = claim_folder(out, spec.subject, spec.protocol.name)
        supervisor = Supervisor(spec, folder, shared, children, announcer, watcher, clock)
        if learner:
            learner.begin(folder, ready["priority"] == "real-time")
            supervisor.advisers.append(learner.take)
        if advisers.chooser:
            stack.callback((chooser := ChooserThread(advisers.chooser, folder)).end)
            supervisor.advisers.append(chooser.take)
        if earlier := spec.origin.get("resumes"):
            note_resumed(Path(earlier), folder)
        tell(f"Recording to {folder}" + ("" if windows.placement.virtual else f"\n{key_help(spec)}"))
        if windows.monitor_px:
            monitor = open_monitor(folder, windows.monitor_px)
            stack.callback(monitor.wait)
            stack.callback(monitor.kill)
            supervisor.wait_for_monitor(interrupted)
        processes = children | ({"learner": learner.child} if learner else {})
        supervisor.run(_opening(ready, processes, windows, warnings), interrupted)
        children["display"].end(1.0)
    if unwritten := supervisor.recorder.unwritten:
        _rescue(unwritten, tell)
    if (kept := supervisor.recorder.folder) is None:
        raise OSError(f"{folder} is gone, and what was recorded there could not be copied elsewhere")
    if kept != folder:
        tell(f"The recording is kept in {kept}. That is a temporary folder: move it to a safe place now.")
    return kept


def _wait_until_ready(
    children: dict[str, Child], interrupted: list[int], tell: Callable[[str], None]
) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    waiting, began_s, explained = set(children), time.monotonic(), False
    while waiting:
        time.sleep(0.01)
        if interrupted:
            raise KeyboardInterrupt
        waited_s = time.monotonic() - began_s
        for name, child in children.items():
            was_alive = child.alive
            for kind, content in child.messages():
                if kind == "refused":
                    raise InputError(content)
                if kind == "failed":
                    raise StartFailed(f"The {name} could not start: {content[0]}. Try `oculorig doctor`")
                waiting.discard(name)
                facts |= content
            if not was_alive or (waited_s > _START_LIMIT_S and name in waiting):
                raise StartFailed(f"The {name}'s process did not start. Try `oculorig doctor`")
        if waited_s > _SLOW_START_S and not explained:
            explained = True
            tell(
                "Still starting. The first run after an install compiles the model, which takes up to half a minute."
            )
    return facts


def _opening(
    ready: dict[str, Any], children: dict[str, Child], windows: Arrangement, warnings: list[str]
) -> list[Event]:
    findings = [each for each in ready.pop("findings") if each.status != "ok"]
    pids = {"supervisor": os.getpid(), **{name: child.pid for name, child in children.items()}}
    events = [{"kind": "start", **ready, "virtual_screen": windows.placement.virtual, "pids": pids}]
    events += [{"kind": "warning", "message": message} for message in warnings]
    for each in findings:
        # With nobody watching, the screen's timing is worth a record but no alarm.
        kind = (
            "warning" if windows.real_subject or each.check in ("window size", "instructions") else "notice"
        )
        events.append(
            {"kind": kind, "check": each.check, "message": f"{each.check}: {each.found}. {each.remedy}"}
        )
    if windows.placement.virtual and windows.screen.index:
        message = (
            f"There is no screen {windows.screen.index} here. The stimulus goes to the one virtual screen."
        )
        events.append({"kind": "warning", "check": "screen", "message": message})
    if ready["priority"] == NORMAL and windows.real_subject:
        events.append(
            {"kind": "warning", "message": "The controller has normal priority. See `oculorig doctor`."}
        )
    return events


def _rescue(parcels: list[Any], tell: Callable[[str], None]) -> None:
    """The last resort, when the session's own disk takes no more."""
    try:
        with tempfile.NamedTemporaryFile(prefix="oculorig-rescued-", suffix=".npz", delete=False) as file:
            tables = {table for parcel in parcels for table in parcel.rows}
            rows: dict[str, Any] = {
                t: np.concatenate([p.rows[t] for p in parcels if t in p.rows]) for t in tables
            }
            np.savez(file, **rows)
        tell(
            f"The disk refused the session's last rows. They are in {file.name}, in the tables' column order."
        )
    except OSError as error:
        tell(
            f"The disk refused the session's last rows, and they could not be kept elsewhere ({error.strerror})."
        )
