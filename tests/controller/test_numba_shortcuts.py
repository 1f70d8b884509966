"""Kernels compile to the same sums with the shortcuts and without them."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, sys
import numba
numba.version_info = numba.version_info._replace(short=(0, int(sys.argv[1])))
from controller.compiled import entry, kernel

@kernel
def third(value):
    return value / 3

@entry
def answer(value):
    return third(value) + 0.1

print(answer(1.0), third(2.0), gc.isenabled(), type(answer._cache).__module__.split(".")[0])
"""


@pytest.mark.parametrize(("release", "cache_from"), [(68, "controller"), (999, "numba")])
def test_only_a_tested_numba_is_reached_into(tmp_path, release, cache_from):
    (tmp_path / "program.py").write_text(PROGRAM, encoding="utf-8")
    for _ in ("compiled", "loaded"):
        said = subprocess.check_output([sys.executable, tmp_path / "program.py", str(release)], text=True)
        assert said.split() == [str(1 / 3 + 0.1), str(2 / 3), "True", cache_from]
