"""`bootstrap.py test --oldest`: the tests, on the oldest Python and packages that setup.cfg allows."""

import os
import shutil
import subprocess
import sys

from tests.elsewhere.installing import ROOT, VENVS, listed, requirements, run, tool

OLDEST_PYTHON = "3.10"
HOME = VENVS / "oldest"


def oldest_python():
    # pyenv runs only the version that is chosen.
    environment = {**os.environ, "PYENV_VERSION": OLDEST_PYTHON}
    if program := shutil.which(f"python{OLDEST_PYTHON}"):
        asking = [program, "-c", "import sys; print(sys.executable)"]
        if found := subprocess.run(asking, env=environment, capture_output=True, text=True).stdout.strip():
            return found
    raise SystemExit(f"Install Python {OLDEST_PYTHON}, and put python{OLDEST_PYTHON} on the PATH.")


def main(arguments):
    python = HOME / "bin/python"
    if not python.exists():
        run(oldest_python(), "-m", "venv", "--without-pip", HOME)
    lowest = listed(HOME / "lowest.txt", [line.replace(">=", "==") for line in requirements()])
    editable = ["-e", ".[dev]", "--config-settings-package", "oculorig:editable_mode=compat"]
    tool("uv", "pip", "install", "--python", python, "--constraints", lowest, "pip", *editable)
    environment = {
        **os.environ,
        "NUMBA_CACHE_DIR": str(HOME / "compiled"),
        "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}",
    }
    # Old packages warn of what their own, newer dependencies will drop.
    pytest = [python, "-m", "pytest", "-W", "ignore::DeprecationWarning"]
    return subprocess.call([*pytest, *arguments], cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
