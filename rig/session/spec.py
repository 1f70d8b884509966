"""What a session is, before it has any data: the contents of session.json."""

import platform
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from controller.models.kind import KINDS
from controller.trial.plan import SEGMENT, TERM
from controller.versions import versions
from protocols.compile import check_initial_state, check_plan, compile_plan, knots_of_all, with_interludes
from protocols.interlude import Interlude
from protocols.motion import axis_of
from protocols.plan import CompiledPlan, Variant
from protocols.schema import Protocol
from protocols.timeline import Timeline, Trial
from rig.session.files import FORMAT_VERSION
from rig.session.layout import Layout
from rig.session.migrate import plan_of_version_1, upgraded
from rig.session.model_choice import ModelChoice
from rig.session.setup import Setup
from rig.session.stored import pack, pack_table, restore, unpack, unpack_table
from stimuli.look import Look

_FACTS = ("kind", "eye", "subject", "seed", "started", "origin")
_PACKAGES = ("oculorig", "numpy", "scipy", "numba", "pyarrow", "psychopy", "pylsl")


@cache
def this_machine() -> dict[str, str]:
    """All that could change the last bit of a result."""
    import llvmlite.binding

    found = {"python": platform.python_version(), "system": platform.platform()}
    found["processor"] = llvmlite.binding.get_host_cpu_name()
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found


@dataclass(frozen=True)
class Spec:
    timeline: Timeline
    setup: Setup = field(default_factory=Setup)
    kind: str = "simulated"  # or live, imported
    eye: str = "none"  # where gaze comes from: lsl, simulated, playback or file
    subject: str = "anonymous"
    seed: int = 0
    gaze_layout: Layout | None = None  # None: the models run alone
    head_layout: Layout | None = None  # None: the head does as planned
    interludes: tuple[Interlude, ...] = ()
    owed: tuple[int, ...] | None = None  # the trials of the timeline to run; None for all
    origin: dict[str, Any] = field(default_factory=dict)  # facts for the reader, which no tick depends on
    started: str = field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))
    software: dict[str, str] | None = None  # None: this machine's
    versions: dict[str, int | str] | None = None  # of the tick's parts; None: today's
    compiled: CompiledPlan | None = None  # None: the timeline is laid out and checked now

    def __post_init__(self) -> None:
        plan = self.compiled or check_plan(compile_plan(self.timeline), self.timeline)
        if plan.interludes != self.interludes:
            plan = with_interludes(plan, self.interludes, self.protocol)
        object.__setattr__(self, "compiled", plan)

    def __getstate__(self) -> Any:
        return vars(self), [kind.source for kind in KINDS.values() if kind.source]

    def __setstate__(self, state: Any) -> None:
        """A live session's processes get the plug-ins with the spec. Nothing of a stored session is ever run."""
        vars(self).update(state[0])
        if state[1]:
            from protocols.plugin import adopt

            adopt(state[1])

    @property
    def plan(self) -> CompiledPlan:
        assert self.compiled
        return self.compiled

    @property
    def planar(self) -> bool:
        """Whether anything but the subject's eye can be off the axis of its trial."""
        trials = self.plan.segments[self.plan.segments["number"] >= 0]
        # A head stream keeps its direction in the room, and so does a model's eye that is not reset.
        kept = (
            [axis_of(self.head_layout.direction_deg)]
            if self.head_layout and self.head_layout.direction_deg is not None
            else []
        )
        kept += [trials["axis"][0]] * (self.protocol.reset != "trial")
        return bool(
            trials["planar"].any() or any((trials["axis"] * each.conjugate()).imag.any() for each in kept)
        )

    @property
    def protocol(self) -> Protocol:
        return self.timeline.protocol

    @property
    def rate_hz(self) -> float:
        return self.timeline.rate_hz

    @property
    def trials_to_run(self) -> tuple[int, ...]:
        return self.timeline.due if self.owed is None else self.owed

    @property
    def duration_s(self) -> float:
        """Of the trials to run, without waits, repeats and interludes."""
        return sum(sum(self.timeline.trials[index].ticks) for index in self.trials_to_run) / self.rate_hz

    def interlude_at(self, place: int) -> Interlude | None:
        """A place in the plan is a trial of the timeline or, after those, an interlude."""
        index = place - len(self.timeline.trials)
        return self.interludes[index] if index >= 0 else None

    def with_models(self, choice: ModelChoice) -> "Spec":
        """The same session under other parameters."""
        protocol = choice.apply(self.protocol)
        return replace(
            self,
            timeline=replace(self.timeline, protocol=protocol),
            compiled=check_initial_state(self.plan.under(protocol, self.protocol), protocol.name),
        )

    def to_json(self) -> dict[str, Any]:
        plan = self.plan
        return {
            "format_version": FORMAT_VERSION,
            **{key: getattr(self, key) for key in _FACTS},
            "software": self.software or this_machine(),
            "versions": self.versions or versions(sorted(plan.kinds())),
            "setup": self.setup.model_dump(mode="json"),
            "gaze_layout": self.gaze_layout and asdict(self.gaze_layout),
            "head_layout": self.head_layout and asdict(self.head_layout),
            "protocol": self.protocol.model_dump(mode="json", warnings=False),
            "rate_hz": self.rate_hz,
            "trials": self.timeline.trials,
            "offers": self.timeline.offers,
            "owed": self.owed,
            "interludes": [{"name": each.name, **each._asdict()} for each in self.interludes],
            "plan": {
                "variants": [variant._asdict() for variant in plan.variants],
                "looks": [asdict(look) for look in plan.looks],
                "first_rows": plan.first_rows,
                "segments": pack_table(plan.segments),
                "terms": pack_table(plan.terms),
            },
            "traces": {
                name: [pack(column) for column in trace] for name, trace in self.timeline.traces.items()
            },
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Spec":
        saved = upgraded(saved)
        timeline = Timeline(
            restore(Protocol, saved["protocol"]),
            float(saved["rate_hz"]),
            tuple(Trial(block, condition, tuple(ticks)) for block, condition, ticks, *_ in saved["trials"]),
            {name: tuple(map(unpack, columns)) for name, columns in saved["traces"].items()},
            restore(tuple[tuple[int, ...], ...], saved.get("offers", [])),
        )
        interludes = restore(tuple[Interlude, ...], saved["interludes"])
        return cls(
            timeline,
            restore(Setup, saved["setup"]),
            **{key: saved[key] for key in (*_FACTS, "software", "versions")},
            **{key: restore(Layout | None, saved[key]) for key in ("gaze_layout", "head_layout")},
            interludes=interludes,
            owed=restore(tuple[int, ...] | None, saved["owed"]),
            compiled=_stored_plan(saved["plan"], timeline, interludes)
            if "plan" in saved
            else plan_of_version_1(saved, timeline),
        )


def _stored_plan(
    saved: dict[str, Any], timeline: Timeline, interludes: tuple[Interlude, ...]
) -> CompiledPlan:
    plan = CompiledPlan(
        unpack_table(saved["segments"], SEGMENT),
        unpack_table(saved["terms"], TERM),
        knots_of_all(timeline),
        timeline.rate_hz,
        restore(tuple[Look, ...], saved["looks"]),
        restore(tuple[Variant, ...], saved["variants"]),
        restore(tuple[int, ...], saved["first_rows"]),
        interludes,
    )
    # Compiled code checks no index.
    spans = [plan.segments[name][end] for name in ("target", "head", "surround") for end in ("first", "end")]
    indices = [(each, len(plan.terms) + 1) for each in spans] + [
        (plan.terms["first_knot"], len(plan.knots) + 1),
        (plan.terms["end_knot"], len(plan.knots) + 1),
        (plan.segments["parameters"] + 1, len(plan.variants) + 1),
        (np.array(plan.first_rows), len(plan.segments)),
    ]
    whole = plan.segments["last"][-1] and {len(each.models) for each in plan.variants} == {
        1 + len(timeline.protocol.rivals)
    }
    if not whole or any(((values < 0) | (values >= end)).any() for values, end in indices):
        raise ValueError("the parts of its plan do not fit together")
    return plan
