"""The real window, on a virtual screen, beside real live sessions."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from rig.running.live.virtual_screen import virtual_screen
from rig.session.control import is_running, send_command
from rig.session.reader import EventTail, Session

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
OCULORIG = Path(sys.executable).with_name("oculorig")
PROTOCOL = """
blocks:
  - repeat: 5
    trials:
      - segments: [{duration_s: 300, motion: {kind: sine, amplitude_deg: 5, frequency_hz: 0.4}}]
"""
STIMULUS_WIDTH_PX = 480


def until(found, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (result := found()):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
    return result


def xdotool(process, *arguments):
    # A process that is only just starting shows no environment.
    environment = {**os.environ, "DISPLAY": until(lambda: process.environ().get("DISPLAY"))}
    done = subprocess.run(["xdotool", *map(str, arguments)], env=environment, capture_output=True, text=True)
    return done.stdout.strip()


def window_of(process):
    found = ("search", "--all", "--onlyvisible", "--pid", process.pid, "--name", "oculorig monitor")
    return until(lambda: xdotool(process, *found))


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def monitor_of(parent):
    def find():
        for child in parent.children():
            with contextlib.suppress(psutil.Error):
                if "rig.monitor" in child.cmdline():
                    return child
        assert parent.poll() is None
        return None

    return until(find)


@contextlib.contextmanager
def started(*command, **options):
    with psutil.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


@pytest.fixture
def live(tmp_path):
    (tmp_path / "long.yaml").write_text(PROTOCOL, encoding="utf-8")
    setup = f"screen: {{size_px: [{STIMULUS_WIDTH_PX}, 270], refresh_hz: 60}}"
    (tmp_path / "setup.yaml").write_text(setup, encoding="utf-8")
    arguments = ["run", "long.yaml", "--setup", "setup.yaml", "--headless", "--monitor", "--out", "session"]
    with started(OCULORIG, *arguments, cwd=tmp_path, stdout=subprocess.DEVNULL) as run:
        monitor = monitor_of(run)
        window_of(monitor)
        yield run, monitor, tmp_path / "session"


def test_freezing_killing_and_closing_the_monitor_leave_the_recording_whole(live, oculorig):
    run, monitor, folder = live

    def recording_goes_on():
        size = (folder / "ticks.arrows").stat().st_size
        until(lambda: (folder / "ticks.arrows").stat().st_size > size + 150_000)
        assert is_running(folder)

    assert monitor.nice() >= max(5, run.nice())
    assert not monitor.net_connections("inet")
    desktop = {**os.environ, "DISPLAY": monitor.environ()["DISPLAY"]}
    monitor.suspend()
    recording_goes_on()
    monitor.kill()
    recording_goes_on()
    with started(OCULORIG, "monitor", folder, env=desktop) as attached:
        window = window_of(attached)
        xdotool(attached, "mousemove", "--window", window, 600, 300, "windowfocus", "--sync", window)
        for _ in range(60):  # a window that is still opening may miss a key
            subprocess.run(["xdotool", "key", "ctrl+w"], env=desktop, check=True)
            with contextlib.suppress(psutil.TimeoutExpired):
                attached.wait(4)
                break
        assert attached.wait(0) == 0
    recording_goes_on()
    send_command(folder, "stop")
    assert run.wait(240) == 0

    session = Session(folder)
    assert session.ending == "stopped"
    assert len(session.ticks) == session.event_list[-1]["tick"]
    assert (np.diff(session.gaze.raw_2) == 1).all()  # the simulated eye numbers its samples
    oculorig("replay", folder, "--verify")


def test_each_control_is_logged_as_an_event(live, opened, oculorig):
    run, monitor, folder = live
    twin = opened(Session(folder), size_px=(1366, 768))  # it tells where the buttons are
    tail, events = EventTail(folder), []
    controls = twin.controls

    def click(widget):
        at = widget.mapTo(twin, widget.rect().center())
        xdotool(monitor, "mousemove", STIMULUS_WIDTH_PX + at.x(), at.y(), "click", 1)

    def logged(kind):
        events.extend(tail.read())
        return [event for event in events if event["kind"] == kind]

    def press(widget, kind):
        """Again if need be: a button follows the session's state a moment later."""
        for _ in range(100):
            click(widget)
            for _ in range(10):
                time.sleep(0.1)
                if logged(kind):
                    return
        pytest.fail(f"No {kind} was logged.")

    press(controls.skip, "skip")
    press(controls.pause, "pause")
    press(controls.pause, "resume")
    press(controls.drift, "drift")
    xdotool(monitor, "windowfocus", "--sync", window_of(monitor))
    click(controls.note)
    xdotool(monitor, "type", "<b>slipped</b> again")
    xdotool(monitor, "key", "Return")
    assert until(lambda: logged("note"))[0]["text"] == "<b>slipped</b> again"
    press(controls.recalibrate, "recalibrate")
    for _ in range(100):
        if logged("stop"):
            break
        with contextlib.suppress(psutil.Error, KeyError):  # the monitor goes with the session
            click(controls.stop)
        time.sleep(0.7)
    assert run.wait(240) == 0
    assert logged("stop") and logged("trial_end")[0]["outcome"] == "skipped"
    assert has_ended(monitor)
    oculorig("replay", folder, "--verify")


def test_it_ignores_ctrl_c_and_the_users_folder_and_ends_with_a_killed_parent(recorded, tmp_path):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "__init__.py").write_text("raise SystemExit('shadowed')", encoding="utf-8")
    script = (
        "import pathlib, signal, sys, time; from rig.running.live.monitor_process import open_monitor; "
        "monitor = open_monitor(pathlib.Path(sys.argv[1]), (100, 50, 900, 700)); "
        "monitor.send_signal(signal.SIGINT); time.sleep(600)"
    )
    command = (sys.executable, "-I", "-c", script, recorded.folder)
    with virtual_screen((1024, 768)), started(*command, cwd=tmp_path, stdout=subprocess.PIPE) as parent:
        monitor = monitor_of(parent)
        geometry = xdotool(monitor, "getwindowgeometry", window_of(monitor))
        assert "100,50" in geometry and "900x700" in geometry
        parent.kill()
        until(lambda: has_ended(monitor))
        assert parent.stdout.read() == b""


def test_it_ends_if_it_is_closed_while_it_is_first_drawn(recorded):
    script = (
        "import sys, rig; from PyQt6.QtCore import QTimer; from rig.monitor.application import application, watch; "
        "QTimer.singleShot(0, application().closeAllWindows); watch(rig.load(sys.argv[1]))"
    )
    with virtual_screen((1024, 768)), started(sys.executable, "-c", script, recorded.folder) as monitor:
        assert monitor.wait(120) == 0
