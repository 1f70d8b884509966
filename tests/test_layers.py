"""Imports run one way, and nothing heavy is imported before it is needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "rig": {"protocols", "stimuli", "controller"},
    "protocols": {"stimuli", "controller"},
    "stimuli": set(),
    "controller": set(),
}
# The data's way through rig/. A room imports only from those on the lines above its own.
ROOMS = [
    {"common"},
    {"session"},
    {"sources"},
    {"running"},
    {"results"},
    {"monitor", "paper"},
    {"checks"},
    {"api"},
    {"cli"},
]
DEVICES = {"psychopy", "pyglet", "PyQt6", "pyqtgraph", "pylsl"}
HEAVY = DEVICES | {"numba", "pandas"}


def imported_by(source, depth=1):
    """The first parts of every name that is imported, inside functions too."""
    names = set()
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return {".".join(name.split(".")[:depth]) for name in names}


def offenders(package, forbidden):
    sources = list((ROOT / package).rglob("*.py"))
    assert sources
    return {str(source): found for source in sources if (found := imported_by(source) & forbidden)}


def loaded_by(*arguments, cwd):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], cwd=cwd, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    lines = [line for line in done.stderr.splitlines() if line.startswith("import time:")]
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "rig" in loaded
    return loaded


def test_imports_are_found_wherever_they_stand(tmp_path):
    source = tmp_path / "source.py"
    source.write_text("import a.b, c\nfrom . import d\ndef f():\n    from e.g import h\n", encoding="utf-8")
    assert imported_by(source) == {"a", "c", "e"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    assert not offenders(package, set(MAY_IMPORT) - MAY_IMPORT[package] - {package})


def test_imports_inside_rig_follow_the_way_of_the_data():
    level = {room: number for number, rooms in enumerate(ROOMS) for room in rooms}
    back_up = []
    for source in (ROOT / "rig").rglob("*.py"):
        room = source.relative_to(ROOT / "rig").parts[0].removesuffix(".py")
        used = {name[4:] for name in imported_by(source, 2) if name.startswith("rig.")} - {room}
        if room != "__init__":
            back_up += [(source, other) for other in used if level[other] >= level[room]]
    assert back_up == []


def test_the_parts_of_the_controller_do_not_import_each_other_back():
    order = [
        "numba_shortcuts",
        "compiled",
        "columns",
        "signals",
        "numerics",
        "gaze",
        "trial",
        "models",
        "forecast",
        "versions",
        "tick",
    ]
    for source in (ROOT / "controller").rglob("*.py"):
        part = source.relative_to(ROOT / "controller").parts[0].removesuffix(".py")
        used = {name.partition(".")[2] for name in imported_by(source, 2) if name.startswith("controller.")}
        assert [other for other in used if order.index(other) > order.index(part)] == [], source


@pytest.mark.parametrize("package", ["controller", "protocols"])
def test_the_controller_and_the_protocols_know_no_device(package):
    assert not offenders(package, DEVICES)


def test_bootstrap_needs_only_the_standard_library():
    assert imported_by(ROOT / "bootstrap.py") <= sys.stdlib_module_names


def test_importing_rig_loads_nothing_heavy(tmp_path):
    assert not loaded_by("-c", "import rig", cwd=tmp_path) & HEAVY


def test_help_loads_nothing_heavy(tmp_path):
    assert not loaded_by("-c", "from rig.cli.app import main; main()", "--help", cwd=tmp_path) & HEAVY
