"""What comes next: trials, repeats, screens, calibration, and the operator's commands.

Whatever it does to the engine it also logs, and replay does the same from the log.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import Any

from controller.columns import Mark, Sample
from protocols.interlude import Interlude, Kind
from protocols.timeline import Trial
from rig.running.advice import CHOOSING, Advice
from rig.running.answers import Answers
from rig.running.calibration import STEADY_S, Sighting, fit_calibration, validate
from rig.running.engine import Engine
from rig.running.guidance import Guidance
from rig.session.setup import Calibration

COMMANDS = ("pause", "resume", "skip", "recalibrate", "drift", "stop")

Step = int | Callable[[], None]
"""A place in the plan (a trial of the timeline, then the interludes), or something to do in between."""


class Director:
    def __init__(self, engine: Engine, attended: bool = False, opening: Iterable[Advice] = ()) -> None:
        """`attended`: somebody is there to press keys."""
        self.engine, self.spec, self.attended = engine, engine.spec, attended
        self.ending: str | None = None
        self.trials_begun = 0
        self._trials = self.spec.timeline.trials
        self._places = {
            (each.kind, each.number): len(self._trials) + i for i, each in enumerate(self.spec.interludes)
        }
        self._current = -1
        self._previous: Trial | None = None
        self._repeats: Counter[int] = Counter()
        self._sightings: list[Sighting] = []
        self._attempts = 0
        self._answers = Answers(engine) if any(look.is_reported for look in self.spec.plan.looks) else None
        self.after_trial: Callable[[], None] = lambda: None  # on a virtual clock, the moment for advice
        self._guidance = Guidance(engine)
        self._choosing = self._places.get((CHOOSING.kind, None))
        for each in opening:
            self.receive(**each)
        self._agenda: deque[Step] = deque(self._first_agenda())
        self._next()

    def advance(self, until_tick: int) -> None:
        """Run the session up to that tick, or to its end."""
        engine, answers = self.engine, self._answers
        while engine.tick < until_tick and not self.ending:
            engine.run(min(until_tick, answers.due_tick) if answers else until_tick)
            if answers:
                answers.follow()
            if engine.over:
                self._close()
                if not self.interlude:
                    self.after_trial()
                self._next()
            elif self._wait_is_over():
                self._next()

    def _wait_is_over(self) -> bool:
        if self.is_choosing:
            trials = (step for step in self._agenda if isinstance(step, int) and step < len(self._trials))
            return not self._guidance.lacks_pick(next(trials))
        return self._showing("no_gaze") and bool(self.engine.stage["gaze"]["present"])

    @property
    def is_choosing(self) -> bool:
        return self._current == self._choosing

    @property
    def interlude(self) -> Interlude | None:
        """The one being shown; None during a trial."""
        return self.spec.interlude_at(self._current)

    def _showing(self, *kinds: Kind) -> bool:
        return self.interlude is not None and self.interlude.kind in kinds

    def receive(self, kind: str, **details: Any) -> None:
        """A message from outside, between two ticks: a command, the display's report, advice, or a reason to end."""
        if kind in COMMANDS:
            self.command(kind)
        elif kind == "shown" and self._answers:
            self._answers.take(**details)
        elif kind == "fitted":
            self._guidance.fitted(**details)
        elif kind == "picked":
            self._guidance.picked(**details)
        elif kind == "end":
            self.end(details["reason"])

    def finish(self) -> None:
        """Log what is left once the session has ended."""
        if self._answers:
            self._answers.finish()
        self.engine.finish()

    def command(self, name: str) -> None:
        """One of COMMANDS. A trial that a pause or a calibration cuts short is run again."""
        if self.ending:
            return
        self.engine.log(name)
        interlude = self.interlude
        calibrating = interlude and interlude.calibrates
        if name == "stop":
            self.end("stopped")
        elif name == "drift" and not calibrating:
            self._agenda.extendleft(self._screens("drift"))
        elif name == "skip" and not interlude and self.spec.eye != "playback":  # its gaze cannot skip
            self._close("skipped")
            self._next()
        elif name == "resume" and interlude and interlude.is_break:
            self._next()
        elif name == "pause" and not self._showing("pause") and ("pause", None) in self._places:
            self._interrupt([self._places["pause", None]])
        elif name == "recalibrate" and self._points("calibration") and not calibrating:
            self._attempts = 0
            self._drop_calibration()
            self._interrupt(self._calibration())

    def end(self, reason: str) -> None:
        if not self.ending:
            if not self.interlude and not self.engine.over:
                self._close("interrupted")
            self.ending = reason

    def _first_agenda(self) -> list[Step]:
        steps = self._screens("instructions")
        if self.spec.setup.calibration and self._points("calibration"):
            steps = [*self._screens("before_calibration"), *self._calibration(), *steps]
        block, in_block = -1, 0
        for index in self.spec.trials_to_run:
            if self._trials[index].block != block:
                block, in_block = self._trials[index].block, 0
                steps += self._screens("rest", block) + self._screens("instructions", block)
            every = self.spec.protocol.blocks[block].drift_every
            if every and in_block % every == 0:
                steps += self._screens("drift")
            if self._choosing is not None and self._guidance.is_open(index):
                steps.append(self._choosing)
            steps += [*self._screens("between_trials", index), index]
            in_block += 1
        return steps

    def _screens(self, kind: Kind, number: int | None = None) -> list[Step]:
        """That interlude, if the session has it and somebody can end it."""
        place = self._places.get((kind, number), -1)
        interlude = self.spec.interlude_at(place)
        return [place] if interlude and (self.attended or not interlude.waits_for_key) else []

    def _interrupt(self, steps: list[Step]) -> None:
        if not self.interlude:
            self._close("interrupted")
        if not self._showing("poor_calibration", "before_calibration", "no_gaze"):
            self._agenda.appendleft(self._current)
        self._agenda.extendleft(reversed(steps))
        self._next()

    def _next(self) -> None:
        self._current = -1
        while self._agenda and not self.ending and not isinstance(step := self._agenda[0], int):
            self._agenda.popleft()
            step()
        if self.ending or not self._agenda:
            self.ending = self.ending or "completed"
            return
        if self._must_wait_for_gaze(self._peek()):
            self._agenda.appendleft(self._places["no_gaze", None])
        place = self._current = self._peek()
        self._agenda.popleft()
        is_trial, upcoming = place < len(self._trials), self._peek()
        reset = self._resets(place)
        if is_trial:
            self._previous = self._trials[place]
            self._guidance.before_trial(self.trials_begun, place)
        start: dict[str, Any] = {
            "trial": self.trials_begun if is_trial else -1,
            "plan_trial": place,
            "reset": reset,
        }
        start |= {"upcoming": upcoming, "upcoming_reset": self._resets(upcoming)}
        self.engine.begin(**start)
        if self._answers:
            self._answers.begin()
        if self.interlude:
            self.engine.log("interlude_start", **start, name=self.interlude.name)
        else:
            self.trials_begun += 1
            trial, condition = self._trials[place], self.spec.timeline.condition(self._trials[place])
            about = {"name": condition.name, "condition": condition.label, "vary": condition.vary}
            self.engine.log("trial_start", **start, **about, block=trial.block, repeat=self._repeats[place])

    def _peek(self) -> int:
        """The place that comes next. The display may look ahead into it, so an offer is settled now."""
        for index, step in enumerate(self._agenda):
            if isinstance(step, int):
                if self._choosing is None or not self._guidance.lacks_pick(step):
                    step = self._agenda[index] = self._guidance.settle(step)
                return step
        return -1

    def _resets(self, place: int) -> bool:
        return 0 <= place < len(self._trials) and self.spec.timeline.resets(
            self._trials[place], self._previous
        )

    def _must_wait_for_gaze(self, place: int) -> bool:
        """Without gaze, trials that abort on its loss would use up their repeats in moments."""
        if place >= len(self._trials) or ("no_gaze", None) not in self._places:
            return False
        rules, gaze = self.spec.timeline.rules(self._trials[place]), self.engine.stage["gaze"]
        lost = not gaze["present"] and self.engine.time_s - gaze["valid_s"] > rules.max_gap_s
        return lost and "gaze_lost" in rules.abort_on

    def _close(self, outcome: str = "") -> None:
        """Log how the trial ended, or take what an interlude was for."""
        place, interlude = self._current, self.interlude
        if self._showing("no_gaze"):
            self.ending = "tracker_lost"
        elif interlude and interlude.calibrates:
            first = Sample.tracker_x_deg if interlude.kind == "calibration" else Sample.x_deg
            target_deg = interlude.position_deg or (0.0, 0.0)
            self._sightings.append(
                Sighting(target_deg, self.engine.recent_gaze(STEADY_S)[:, first : first + 2])
            )
        if interlude or place < 0:
            return
        judged, trial = self.engine.state["rules"], self._trials[place]
        marks, aborted_by = int(judged["marks"]), int(judged["aborted_by"])
        outcome = outcome or ("aborted" if aborted_by else "completed")
        again = outcome == "aborted" and self._repeats[place] < self.spec.timeline.rules(trial).max_repeats
        if again:
            self._repeats[place] += 1
            self._agenda.insert(self._end_of_block(trial.block), place)
        self.engine.log(
            "trial_end",
            trial=self.trials_begun - 1,
            plan_trial=place,
            outcome=outcome,
            reason=Mark(aborted_by).name if aborted_by else None,
            marks=[mark.name for mark in Mark if marks & mark] if marks else [],
            owed=again or outcome == "interrupted",
        )

    def _end_of_block(self, block: int) -> int:
        end = 0
        for index, step in enumerate(self._agenda):
            if isinstance(step, int) and step < len(self._trials):
                if self._trials[step].block != block:
                    break
                end = index + 1
        return end

    def _points(self, kind: Kind) -> list[Step]:
        return [place for (its_kind, _), place in self._places.items() if its_kind == kind]

    def _calibration(self) -> list[Step]:
        return [self._sightings.clear, *self._points("calibration"), self._fit]

    def _drop_calibration(self) -> None:
        points = {*self._points("calibration"), *self._points("validation")}
        self._agenda = deque(step for step in self._agenda if isinstance(step, int) and step not in points)

    def _fit(self) -> None:
        self._attempts += 1
        fitted = fit_calibration(self._sightings)
        if fitted is None:
            self.engine.log(
                "calibration_failed", message="Gaze was lost at most points, or did not move with the target."
            )
            self._try_again()
            return
        self.engine.calibrate(fitted[0])
        self.engine.log(
            "calibration",
            coefficients=fitted[0].tolist(),
            left_out=fitted[1],
            points_deg=[sighting.target_deg for sighting in self._sightings],
            seen_deg=[sighting.centre_deg.tolist() for sighting in self._sightings],
        )
        self._agenda.extendleft(
            reversed([self._sightings.clear, *self._points("validation"), self._validate])
        )

    def _validate(self) -> None:
        found, limit_deg = (
            validate(self._sightings),
            (self.spec.setup.calibration or Calibration()).max_error_deg,
        )
        passed = found["accuracy_deg"] <= limit_deg
        self.engine.log("validation", **found, max_error_deg=limit_deg, passed=passed)
        if not passed:
            self._try_again()

    def _try_again(self) -> None:
        if self._attempts < (self.spec.setup.calibration or Calibration()).attempts:
            self._agenda.extendleft(reversed(self._calibration()))
        elif self.attended:
            self._agenda.appendleft(self._places["poor_calibration", None])
        else:
            self.ending = "calibration_failed"
