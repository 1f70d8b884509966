"""Whose key it is, and a live session in which real keys are pressed."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import ImageGrab

from controller.columns import Frame
from rig.results.status import Status
from rig.running.live.keyboard import Keyboard, key_help, looks_naming_keys
from rig.running.live.virtual_screen import virtual_screen
from rig.running.presenter import Presenter
from rig.session.columns import columns_of
from tests.live_sessions import Live, wait_for
from tests.serial_lines import pseudo_terminal, read_bytes
from tests.sessions import hold, kinds, of_kind, one_trial, simulated_spec

needs_screen = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("xdotool"), reason="needs Xvfb and xdotool"
)
NOBODY = {"answers": {"missed_share": 1}}
OPERATORS = ["space", "s", "p", "c", "d"]
SPEC = simulated_spec(
    one_trial(hold(1), hold(1, response={"keys": ["space", "c", "f"]}), instructions="Hello")
)


def to_operator(screen, *presses):
    """Those of these keys, each pressed at its time, that reach the operator while that screen is up."""
    now, passed, frame = SimpleNamespace(), [], np.zeros(len(Frame))
    presenter = Presenter(SPEC, lambda _: None)
    keyboard = Keyboard(
        SPEC, SimpleNamespace(keys=lambda: [now.key]), presenter, passed.append, lambda: now.s
    )
    rows = dict(zip(["trial", *(each.kind for each in SPEC.interludes)], SPEC.plan.first_rows, strict=True))
    frame[Frame.plan_segment] = rows[screen]
    presenter.flipped(frame)
    for now.s, now.key in presses:
        keyboard.read()
    return passed


@pytest.mark.parametrize("screen", ["trial", "pause", "poor_calibration"])
def test_the_subjects_keys_need_shift_to_be_commands(screen):
    keys = ["space", "c", "f", "shift+f", "p", "shift+space", "shift+c", "shift+escape"]
    assert to_operator(screen, *((10 * n, key) for n, key in enumerate(keys, 1))) == [
        "p",
        "space",
        "c",
        "escape",
    ]


def test_space_turns_a_page_of_instructions_unless_it_may_be_a_late_answer():
    assert to_operator("instructions", (0.5, "space"), (1.8, "space"), (3.0, "space")) == []
    assert to_operator("instructions", (0.5, "space"), (2.1, "space"), (9, "c")) == ["space"]


def test_the_operator_is_told_where_shift_is_needed():
    assert "P pause, Shift+space go on, S skip, Shift+C calibrate" in key_help(SPEC)
    texts = " | ".join(look.text for look in looks_naming_keys(SPEC))
    assert "Paused\n\nPress Shift and the space bar" in texts
    assert "Press Shift and C to repeat it, or Shift and the space bar" in texts
    assert "Hello\n\nPress the space bar" in texts


def test_the_terminal_names_shift_too(capsys):
    status, pause = Status(SPEC), [each.kind for each in SPEC.interludes].index("pause")
    status.event({"kind": "interlude_start", "time_s": 1.0, "plan_trial": len(SPEC.timeline.trials) + pause})
    status.rows({table: np.empty((0, len(names))) for table, names in columns_of(SPEC).items()}, 10.0)
    assert "press Shift and the space bar" in capsys.readouterr().err


def press(*keys):
    subprocess.run(["xdotool", "key", *keys], check=True)


def screen():
    return np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).convert("RGB")).astype(int)


def colour_of_text():
    """Each segment's text has a colour of its own."""
    return tuple(np.flatnonzero(screen()[:120].max(axis=(0, 1)) > 100))


@needs_screen
def test_real_keys_answer_triggers_arrive_and_a_resumed_session_asks_what_is_owed(tmp_path):
    def said(color, trigger, **keys):
        return hold(600, target={"color": color}, text_position_deg=[0, 10], trigger=trigger, **keys)

    protocol = one_trial(
        said("red", 1, text="Ready", response={"keys": "f"}, fade_in_s=600),
        said("green", 2, text="Which?", response={"keys": OPERATORS, "correct": "s"}),
        said("yellow", 3, view="blank", feedback={"correct": "O", "wrong": "O O O"}, response={"keys": "f"}),
        repeat=3,
    )
    ink, centre = [], []

    def go_through_trial(key):
        subprocess.run(
            ["xdotool", "search", "--name", "oculorig stimulus", "windowfocus", "--sync"], check=True
        )
        for channels, keys in (((0,), [*OPERATORS, "f"]), ((1,), [key]), ((0, 1), [*OPERATORS, "f"])):
            wait_for(lambda channels=channels: colour_of_text() == channels)
            live.go_on(0.05)
            ink.append(screen()[:120].sum())
            centre.append(screen()[180, 320].max())
            press(*keys)

    with virtual_screen((640, 360)), pseudo_terminal() as (far_end, port):
        setup = {"simulated": NOBODY, "triggers": {"serial": port}}
        with Live(tmp_path, protocol, "--no-monitor", setup=setup, headless=False) as live:
            live.event("trial_start")
            go_through_trial("s")
            go_through_trial("space")
            live.event("trigger", 7)
            press("shift+p")
            live.event("pause")
            press("space", "Escape")
            first = live.finished()
        assert "Shift+S skip" in live.said
        resume = ("--resume", live.folder, "--no-monitor")
        with Live(tmp_path, None, *resume, setup=setup, headless=False, name="second") as live:
            live.event("trial_start")
            go_through_trial("p")
            second = live.finished()
        codes = read_bytes(far_end, 10)

    events = first.event_list + second.event_list
    assert not {"skip", "resume", "recalibrate", "drift"} & set(kinds(events))
    assert kinds(events).count("pause") == 1
    answers = [(each["key"], each["correct"]) for each in of_kind(events, "response")]
    assert answers[1::3] == [("s", True), ("space", False), ("p", False)]
    assert answers[::3] == answers[2::3] == [("f", None)] * 3
    assert len(of_kind(events, "stray_key")) == 6 * len(OPERATORS) + 1
    assert ink[5] == pytest.approx(3 * ink[2], rel=0.1)
    assert ink[8] == ink[5]
    assert centre[:3] == [pytest.approx(0, abs=100), 255, 0]
    # A trigger that a loaded machine holds up for too long is rightly dropped.
    triggers = of_kind(events, "trigger")
    assert [each["code"] for each in triggers] == [1, 2, 3, 1, 2, 3, 1, 1, 2, 3]
    assert list(codes) == [each["code"] for each in triggers if each["sent"]]
    assert {each["flip_s"] for each in of_kind(first.event_list, "trigger")} <= set(first.frames.flip_s)


@needs_screen
def test_a_missing_port_is_refused_before_anything_is_recorded(tmp_path):
    with Live(tmp_path, one_trial(hold(1)), setup={"triggers": {"serial": str(tmp_path / "absent")}}) as live:
        assert live.process.wait(240) == 2
    assert "absent cannot be opened (No such file or directory)" in live.said
    assert not live.folder.exists()
