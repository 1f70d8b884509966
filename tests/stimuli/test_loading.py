import subprocess
import sys

SCRIPT = """
import sys
from stimuli.loading import load_psychopy

assert load_psychopy().__name__ == "Window"
assert not {"scipy.interpolate", "json_tricks", "pandas"} & set(sys.modules)
from psychopy.monitors import calibTools

print(calibTools.interpolate.interp1d([0, 2], [0, 6])(1))
"""


def test_psychopy_loads_without_a_screen_and_still_finds_what_was_put_off(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["3.0"], done.stderr
