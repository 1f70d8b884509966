"""How long `oculorig paper` takes, from the start of its process to the finished page."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from protocols.load import load_protocol
from protocols.timeline import make_timeline

GOAL_S = 60.0


def measure(only: Sequence[str] = ()) -> dict[str, Any]:
    """`times_real_time` is the scenarios' own length over the command's, without the runs of the delay search."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            "from rig.cli.app import main; main()",
            "paper",
            "--json",
            "--out",
            folder,
        ]
        start_s = time.perf_counter()
        done = subprocess.run(
            [*command, *(f"--only={name}" for name in only)], capture_output=True, check=False
        )
        wall_s = time.perf_counter() - start_s
        if done.returncode:
            raise ChildProcessError(
                f"`oculorig paper` failed: {done.stderr.decode(errors='replace').strip()}"
            )
        figures = len(list(Path(folder, "figures").iterdir()))
    names = json.loads(done.stdout)
    simulated_s = sum(make_timeline(load_protocol(f"paper/{name}")).duration_s for name in names)
    return {
        "wall_s": wall_s,
        "goal_s": GOAL_S,
        "scenarios": len(names),
        "figures": figures,
        "times_real_time": simulated_s / wall_s,
    }
