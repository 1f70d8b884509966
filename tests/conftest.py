import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before any LSL call, here or in a child: keep discovery on this machine.
LOOPBACK = Path(__file__).with_name("lsl-loopback.cfg")
assert LOOPBACK.is_file()
os.environ["LSLAPICFG"] = str(LOOPBACK)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's recordings, which are not part of the project."""
    folder = Path(os.environ.get("OCULORIG_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the outside recordings: set OCULORIG_TEST_DATA to their folder")
    return folder


@pytest.fixture
def oculorig(tmp_path):
    """Run the command as a user would, in an empty folder, and check its exit status."""

    def run(*arguments, status=0, timeout_s=300):
        command = [Path(sys.executable).with_name("oculorig"), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=timeout_s, input=""
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
