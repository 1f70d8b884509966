import subprocess
import sys

SCRIPT = """
import sys
from stimuli.loading import load_psychopy

name, loaded = load_psychopy().__name__, {"scipy.interpolate", "json_tricks", "pandas"} & set(sys.modules)
from psychopy.monitors import calibTools
from psychopy.visual import form

print(len(loaded), name, calibTools.interpolate.interp1d([0, 2], [0, 6])(1), form.listFromString("4,5")[1])
"""


def test_psychopy_loads_without_a_screen_and_still_finds_what_was_put_off(monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    for name in ("HOME", "APPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    first, later = (
        subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True) for _ in "12"
    )
    # A user's first start writes a calibration file, and so needs what was put off.
    assert first.stdout.split()[-3:] == ["Window", "3.0", "5"], first.stderr
    assert later.stdout.split()[-4:] == ["0", "Window", "3.0", "5"], later.stderr
