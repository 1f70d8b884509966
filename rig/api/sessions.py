"""Recording a session, live or simulated."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from protocols.errors import InputError
from rig.api import arguments
from rig.api.arguments import File, Files, Keys, Words, optional_path
from rig.common.terminal import progress_bar, tell

if TYPE_CHECKING:
    from rig.results.chooser import Choose
    from rig.results.conclusion import Concluded


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has ended a session, which is saved. It must end the loop that ran the session too."""

    def __init__(self, session: "Concluded") -> None:
        super().__init__(f"What was recorded is in {session.folder}.")
        self.session = session


def run(
    protocol: File | Keys | None = None,
    *,
    subject: str | None = None,
    tracker: Literal["simulated", "lsl"] | None = None,
    playback: File | None = None,
    resume: File | None = None,
    headless: bool = False,
    monitor: bool | None = None,
    setup: File | Keys | None = None,
    seed: int | None = None,
    set: Words | Keys | None = None,
    model: File | None = None,
    plugin: Files | None = None,
    choose: "Choose | None" = None,
    out: File | None = None,
    **description: Any,
) -> "Concluded":
    """Run a live session, as `oculorig run` does, and return it.

    `choose(trials, conditions)` returns the condition to run, before each trial of an adaptive block.
    Any other keyword describes the file of a playback, as for `oculorig import`.
    """
    from rig.running.live.crew import early_crew
    from rig.session.files import DEFAULT_PARENT, check_unused, check_writable

    if tracker not in (None, "simulated", "lsl"):
        raise InputError(f"tracker: expected 'simulated' or 'lsl', not {tracker!r:.40}.")
    if playback and tracker == "lsl":
        raise InputError("--playback takes the place of a tracker. Leave out it or --tracker lsl.")
    if resume and (protocol or playback or seed is not None):
        raise InputError(
            "--resume takes the protocol and the seed from the session. Give neither, and no --playback."
        )
    if folder := optional_path(out, "out"):
        check_unused(folder)
    else:
        check_writable(DEFAULT_PARENT)
    described = arguments.description_of(description)
    with early_crew() as crew, arguments.plugged_in(plugin):
        from dataclasses import replace

        from rig.results.advisers import advised, check_advice
        from rig.results.status import Status
        from rig.running.live import preflight
        from rig.running.live.arrangement import arrange
        from rig.running.live.resume import resumed
        from rig.running.live.session import Ready, own_streams, run_live
        from rig.running.prepare import cautions, draft_spec, read_playback, without_tracker
        from rig.session.reader import Session
        from rig.sources.simulated.source import Playback

        rig_setup, subject = arguments.setup_of(setup), None if subject is None else str(subject)
        choice = arguments.choice_of(set, model, rig_setup)
        recording = read_playback(optional_path(playback, "playback"), rig_setup, tell, described)
        if resume:
            earlier = Session(arguments.path_of(resume, "resume"))
            spec = resumed(earlier, rig_setup if setup else None, subject, tell).with_models(choice)
            real = (tracker or spec.eye) == "lsl"
            if real and spec.eye != "lsl" and not setup:
                raise InputError(
                    f"{earlier.folder} had a simulated eye, so its setup fits no real tracker. Give --setup."
                )
        else:
            real = tracker == "lsl" if tracker else not playback and preflight.uses_tracker(rig_setup)
            if subject is None:
                subject = "anonymous" if real or playback else "simulated"
            given = None if protocol is None else arguments.protocol_of(protocol)
            spec = draft_spec(given, recording, rig_setup, choice, subject, arguments.seed_of(seed))
            if not (real or playback or tracker):
                tell(
                    "The eye is SIMULATED. For a person, give --setup with a tracker in it (see `oculorig init`)."
                )
        check_advice(spec, choose, bool(recording))
        windows = arrange(spec.setup.screen, real, headless, monitor)
        if windows.placement.virtual and not headless:
            tell("There is no screen, so the stimulus goes to a virtual one.")
        spec = replace(spec, setup=spec.setup.model_copy(update={"screen": windows.screen}))

        preflight.check_reach(spec)
        if real:
            spec, streams = preflight.with_tracker(spec)
        else:
            streams = own_streams(spec := without_tracker(spec, recording, "live"))
        warnings = cautions(spec, choice) + preflight.warnings_for(spec, folder)
        spec, advisers = advised(spec, choose)
        ready = Ready(
            spec, streams, Playback(recording) if recording else None, warnings, Status(spec), advisers
        )
        return _concluded(run_live(crew, ready, windows, folder, tell))


def simulate(
    protocol: File | Keys | None = None,
    *,
    playback: File | None = None,
    setup: File | Keys | None = None,
    subject: str = "simulated",
    seed: int | None = None,
    set: Words | Keys | None = None,
    model: File | None = None,
    plugin: Files | None = None,
    choose: "Choose | None" = None,
    out: File | None = None,
    **description: Any,
) -> "Concluded":
    """Run a session at full speed, with no window or LSL, as `oculorig simulate` does, and return it.

    `choose(trials, conditions)` returns the condition to run, before each trial of an adaptive block.
    Any other keyword describes the file of a playback, as for `oculorig import`.
    """
    from rig.results.advisers import advised, check_advice
    from rig.running.offline import simulate as offline
    from rig.running.prepare import cautions, draft_spec, read_playback, source_for, without_tracker
    from rig.session.files import check_unused, claim_folder

    if folder := optional_path(out, "out"):
        check_unused(folder)
    described = arguments.description_of(description)
    with arguments.plugged_in(plugin):
        rig_setup = arguments.setup_of(setup)
        choice = arguments.choice_of(set, model, rig_setup)
        recording = read_playback(optional_path(playback, "playback"), rig_setup, tell, described)
        given = None if protocol is None else arguments.protocol_of(protocol)
        draft = draft_spec(given, recording, rig_setup, choice, str(subject), arguments.seed_of(seed))
        check_advice(draft, choose, bool(recording))
        spec, advisers = advised(without_tracker(draft, recording, "simulated"), choose)
        source = source_for(spec, recording)
        folder = claim_folder(folder, spec.subject, spec.protocol.name)
        for warning in cautions(spec, choice):
            tell(f"Warning: {warning}")
        with progress_bar("Simulating", spec.duration_s) as progress:
            offline.simulate(spec, source, folder, progress, advisers)
            progress(spec.duration_s)
        return _concluded(folder)


def _concluded(folder: Path) -> "Concluded":
    from rig.results.conclusion import Concluded

    session = Concluded(folder)
    if session.spec.protocol.fit:
        from rig.results.fit.live.ending import final_fit

        session.summary |= final_fit(session, tell)
    if session.ending == "interrupted":
        raise Interrupted(session)
    if not session.ended_cleanly:
        tell(f"Warning: the session ended early ({session.ending}). What was recorded is in {folder}.")
    return session
