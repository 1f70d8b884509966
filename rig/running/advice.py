"""What a session is told by those who follow its folder: new parameters, and which trials to run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from protocols.interlude import Interlude
from rig.running.interludes import UNTIL_RELEASED_S
from rig.session.fits import packed_fit
from rig.session.spec import Spec

CHOOSING = Interlude("choosing", UNTIL_RELEASED_S)
"""A session that has this among its interludes shows it before each turn of an adaptive block, until it has a pick."""
CHOICE_MARGIN_S = 0.1
"""The choice waits this long, for the last samples of the trial before."""
CHOICE_FAILED = "choice_failed"

Advice = dict[str, Any]
"""The arguments of `Director.receive`."""

Adviser = Callable[[], Iterable[Advice]]
"""It reads what has been written since it was last called."""


class Advisers(NamedTuple):
    """Each is made once the session has its folder."""

    opening: Sequence[Advice] = ()
    learner: Callable[[Path], Adviser] | None = None  # live, in a process of its own; nothing waits for it
    chooser: Callable[[Path], Adviser] | None = None  # always in the user's process


NO_ADVISERS = Advisers()


def fitted(spec: Spec, event: Mapping[str, Any]) -> Advice:
    """Packed here, since that takes longer than a tick."""
    return {"kind": "fitted", "event": event, "packed": packed_fit(spec, event)}


def picked(picks: Mapping[int, tuple[int, str]]) -> Advice:
    """By the first place of an offer: the place to run, and why."""
    return {"kind": "picked", "picks": picks}


def warning(message: str, check: str = "fit", **details: Any) -> Advice:
    return {"kind": "warning", "check": check, "message": message, **details}


def ending(reason: str) -> Advice:
    return {"kind": "end", "reason": reason}
