"""What was stored with a release still opens. Add a folder for each format version, and never change one."""

from pathlib import Path

import pytest

import rig
from rig.recording.files import FORMAT_VERSION

RELEASED = Path(__file__).with_name("released")
VERSIONS = [RELEASED / f"v{number}" for number in range(1, FORMAT_VERSION + 1)]


def test_a_session_of_version_1_opens_whole():
    session = rig.load(RELEASED / "v1" / "session")
    assert [len(getattr(session, name)) for name in ("ticks", "gaze", "frames", "events")] == [
        277,
        166,
        166,
        19,
    ]
    assert session.ticks.model_deg.iloc[-1] == -1.7633533433791602
    assert session.notices == []


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_it_verifies_and_its_protocol_and_setup_still_run(folder, oculorig, tmp_path):
    oculorig("replay", folder / "session", "--verify")
    oculorig(
        "simulate", folder / "protocol.yaml", "--setup", folder / "setup.yaml", "--seed", 1, "--out", "new"
    )
    assert rig.load(tmp_path / "new").info["trials"] == rig.load(folder / "session").info["trials"]
