"""The display's process: as late as is safe before each flip, draw what belongs there when the light arrives."""

import contextlib
import gc
import math
import time
from typing import Any

import numpy as np

from controller.columns import DARK, Frame
from controller.trial.frame import compose
from controller.trial.stage import STAGE
from protocols.errors import InputError
from rig.running.live.arrangement import Placement
from rig.running.live.crew import Memory
from rig.running.live.keyboard import Keyboard, looks_naming_keys
from rig.running.live.screen_check import flip_finding, screen_findings, text_findings
from rig.running.live.shared import Board, Shared
from rig.running.live.triggers import TriggerPort, open_port, trouble_with
from rig.running.live.virtual_screen import Environment, set_environment
from rig.running.presenter import Presenter, Report
from rig.session.spec import Spec
from rig.sources.lsl.lsl import load_lsl
from stimuli.loading import load_psychopy
from stimuli.pacing import Pacer, measure_refresh
from stimuli.screens import WindowError, screens
from stimuli.window import StimulusWindow

PATCH_S = 0.05  # the photodiode's patch is white this long at the start of each segment
_SHOWN = [Frame.x_deg, Frame.y_deg, Frame.shown_deg, Frame.shown_across_deg]


def warm_up() -> None:
    """While the input is checked. Opening the window meets any failure again, and words it."""
    with contextlib.suppress(Exception):
        load_psychopy()


def _open(spec: Spec, placement: Placement) -> StimulusWindow:
    screen, diode = spec.setup.screen, spec.setup.photodiode
    index, patch = 0 if placement.virtual else screen.index, (diode.corner, diode.size_px) if diode else None
    try:
        return StimulusWindow(
            screen.geometry,
            looks_naming_keys(spec),
            index,
            placement.fullscreen,
            placement.position_px,
            patch,
        )
    except WindowError as error:
        raise InputError(str(error)) from None


def main(pipe: Any, memory: Memory, spec: Spec, placement: Placement, environment: Environment) -> None:
    set_environment(environment)
    shared, clock = Shared(memory), load_lsl(confined=True).local_clock
    screen, plan = spec.setup.screen, spec.plan.stimulus
    stages, frame = np.zeros(1, STAGE), np.zeros(len(Frame))
    stages["waiting"] = 1
    gc.disable()
    compose(stages, plan, 0.0, 0.0, frame)
    start_s, warned = 0.0, False

    def now_s() -> float:
        return clock() - start_s

    def report(shown: Report) -> None:
        nonlocal warned
        shared.reports.send(("shown", shown))
        if port and not warned and shown["event"] == "trigger" and (message := trouble_with(shown)):
            warned = True
            pipe.send(("warning", {"check": "triggers", "message": message}))

    triggers = spec.setup.triggers
    port = TriggerPort(open_port(triggers), triggers.pulse_s, now_s) if triggers else None
    window = _open(spec, placement)
    refresh = measure_refresh(window.flip, clock)
    size, *timing = screen_findings(screen, window.size_px, refresh, placement.virtual, window.dense)
    # A scaled full screen still shows true degrees. Any other difference leaves the geometry unknown.
    scaled = abs(window.size_px[0] / screen.size_px[0] - window.size_px[1] / screen.size_px[1]) < 0.005
    if size.status != "ok" and not (scaled and placement.fullscreen):
        raise InputError(f"The window has {size.found}. {size.remedy}")
    presenter = Presenter(spec, report, port)
    keyboard = Keyboard(spec, window, presenter, lambda key: pipe.send(("key", key)), now_s)
    pacer = Pacer(refresh, screen.refresh_hz, clock, keyboard.sleep)
    gc.freeze()
    gc.enable()
    facts: dict[str, Any] = {"refresh_hz": pacer.rate_hz, "vsync": refresh.vsync, "window_px": window.size_px}
    findings = [size, *timing, *text_findings(window.missing_characters, window.overlong_texts)]
    if not placement.virtual:
        findings.append(flips := flip_finding(placement.fullscreen, screens()[screen.index]))
        facts |= {"fullscreen": placement.fullscreen, "flip_times": flips.found}
    pipe.send(("ready", {**facts, "findings": findings}))

    board, latency_s = shared.board, screen.latency_s or 0.0
    stage_bytes, segments = stages.view(np.uint8), plan.segments
    looks, dark = segments["look"], segments["view"] == DARK
    starts_s, ends_s = (segments[name] / plan.rate_hz for name in ("start_tick", "end_tick"))
    directions_deg = np.angle(segments["axis"], deg=True)
    start_s, light_s, patch_until_s = shared.wait_for_start(), -math.inf, 0.0
    camouflaged, seen_s, focused = [look.camouflaged for look in spec.plan.looks], 0.0, True
    if placement.fullscreen:  # the monitor or the terminal may have it by now
        window.take_focus()
    time.sleep(max(start_s - clock() - latency_s - 2 / pacer.rate_hz, 0))
    window.flip()
    pacer.flipped(clock())  # so that it knows the beat by the first frame
    while not board[Board.end_s]:
        # Never backward, which would show a segment's start, and send its trigger, twice.
        light_s = max(pacer.wait() - start_s + latency_s, light_s)
        _read_newest(shared, stage_bytes)
        compose(stages, plan, now_s(), light_s, frame)
        row = int(frame[Frame.plan_segment])
        look = spec.plan.looks[looks[row]]
        if presenter.starts_segment(frame):
            patch_until_s = light_s + PATCH_S
            if look.question and placement.fullscreen and not focused:  # or the answer would go elsewhere
                window.take_focus()
        x_deg, y_deg = frame[Frame.x_deg], frame[Frame.y_deg]
        surround_deg = complex(frame[Frame.surround_deg], frame[Frame.surround_across_deg])
        in_sight = window.geometry.holds(x_deg, y_deg) and not camouflaged[looks[row]]
        has_target = math.isfinite(x_deg + y_deg) and look.shape != "none"
        if window.hidden or (has_target and not in_sight):
            x_deg = y_deg = frame[_SHOWN] = math.nan
        else:
            seen_s = light_s
        frame[Frame.unseen_s] = light_s - seen_s
        time_s, patch_on = frame[Frame.trial_time_s], light_s < patch_until_s
        fade = look.fade(time_s - starts_s[row], ends_s[row] - time_s)
        outcome = stages["earlier_outcome" if row == stages["row"][0] else "outcome"][0]
        window.draw(
            looks[row], x_deg, y_deg, dark[row], surround_deg, directions_deg[row], patch_on, fade, outcome
        )
        pacer.drawn()
        window.flip()
        flip_s = clock()
        frame[Frame.flip_s], frame[Frame.light_s] = flip_s - start_s, flip_s - start_s + latency_s
        presenter.flipped(frame)
        frame[Frame.dropped] = pacer.flipped(flip_s)
        shared.shown.append(frame)
        keyboard.read()
        for sent in port.take() if port else ():
            report(sent)
        if window.focused != focused:
            pipe.send(("focus", focused := window.focused))
    for sent in port.close() if port else ():
        report(sent)
    window.close()


def _read_newest(shared: Shared, out: np.ndarray) -> None:
    stages = shared.stages
    while True:
        count = stages.count
        out[:] = stages.rows[(count - 1) % stages.capacity]
        if stages.count - count < stages.capacity - 1:  # else it was written over while we copied it
            return
