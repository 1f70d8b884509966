"""Set up this checkout, then run the demo or the tests.

    python bootstrap.py demo [options of oculorig demo]
    python bootstrap.py test [options of pytest]
    python bootstrap.py setup

Each makes .venv here and installs whatever it lacks. These two need Linux, and install into .venvs:

    python bootstrap.py test --windows [options of pytest]
    python bootstrap.py test --oldest [options of pytest]
"""

# Python 2 must get as far as the message about versions: so no f-strings, annotations or pathlib.
# ruff: noqa: PTH110, PTH113, PTH118, PTH119, PTH120, PTH123, PTH207, RUF005, UP031

import ctypes
import glob
import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import time

WINDOWS = os.name == "nt"
ROOT = os.path.dirname(os.path.realpath(__file__))
VENV = os.path.join(ROOT, ".venv")
SCRIPTS = os.path.join(VENV, "Scripts" if WINDOWS else "bin")
PYTHON = os.path.join(SCRIPTS, "python.exe" if WINDOWS else "python")
OCULORIG = os.path.join(SCRIPTS, "oculorig.exe" if WINDOWS else "oculorig")
MADE_AT = os.path.join(VENV, "oculorig-made-at")
INSTALLED = os.path.join(VENV, "oculorig-installed")
LOG = os.path.join(ROOT, "bootstrap.log")
NOWHERE = getattr(subprocess, "DEVNULL", None)
FOR_TESTS = b"with the development tools"

# Each manager's command and its option for asking no questions, in the order of the columns below.
MANAGERS = [
    ("apt-get install --no-install-recommends", "--yes"),
    ("dnf install", "--assumeyes"),
    ("pacman -S --needed", "--noconfirm"),
]
# A program, file or library, then its package under each manager. The rest come as their dependencies.
SYSTEM_NEEDS = [
    ("Xvfb", "xvfb", "xorg-x11-server-Xvfb", "xorg-server-xvfb"),
    ("dri/swrast_dri.so", "libgl1-mesa-dri", "mesa-dri-drivers", "mesa"),
    ("libGL.so.1", "libgl1", "mesa-libGL", "libglvnd"),
    ("libGLU.so.1", "libglu1-mesa", "mesa-libGLU", "glu"),
    ("libEGL.so.1", "libegl1", "mesa-libEGL", "libglvnd"),
    ("libfontconfig.so.1", "libfontconfig1", "fontconfig", "fontconfig"),
    ("libglib-2.0.so.0", "libglib2.0-0", "glib2", "glib2"),
    ("libdbus-1.so.3", "libdbus-1-3", "dbus-libs", "dbus"),
    ("libxcb-cursor.so.0", "libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    ("libxcb-icccm.so.4", "libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    ("libxcb-image.so.0", "libxcb-image0", "xcb-util-image", "xcb-util-image"),
    ("libxcb-keysyms.so.1", "libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    ("libxcb-randr.so.0", "libxcb-randr0", "libxcb", "libxcb"),
    ("libxcb-render-util.so.0", "libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    ("libxcb-shape.so.0", "libxcb-shape0", "libxcb", "libxcb"),
    ("libxcb-xkb.so.1", "libxcb-xkb1", "libxcb", "libxcb"),
    ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
]
TEST_NEEDS = [
    ("xdotool", "xdotool", "xdotool", "xdotool"),
    ("setxkbmap", "x11-xkb-utils", "setxkbmap", "xorg-setxkbmap"),
]
# Each option is a module of tests/elsewhere.
ELSEWHERE_NEEDS = {
    "--oldest": TEST_NEEDS,
    "--windows": [("wine", "wine", "wine", "wine"), ("ip", "iproute2", "iproute", "iproute2")],
}
VENV_NEED = ("ensurepip", "python%d.%d-venv" % sys.version_info[:2], "python3-libs", "python")


class SetupError(Exception):
    """A step failed, and the message says what to do."""


def say(message):
    # type: (str) -> None
    sys.stderr.write("bootstrap: %s\n" % message)
    sys.stderr.flush()


def succeeds(command):
    # type: (list[str]) -> bool
    """Ask a question of the system, in silence."""
    try:
        return subprocess.call(command, stdin=NOWHERE, stdout=NOWHERE, stderr=NOWHERE) == 0
    except OSError:
        return False


def step(title, command, environment=None):
    # type: (str, list[str], dict[str, str] | None) -> bool
    """Run a step of the set-up behind one line of progress. All that it prints goes to the log."""
    began, live = time.time(), sys.stderr.isatty()
    if not live:
        say(title)
    with open(LOG, "ab", buffering=0) as log:
        log.write(os.fsencode("\n$ %s\n" % " ".join(command)))
        try:
            child = subprocess.Popen(
                command, cwd=ROOT, env=environment, stdin=NOWHERE, stdout=log, stderr=log
            )
        except OSError as error:
            log.write(os.fsencode(str(error)))
            return False
        while child.poll() is None:
            if live:
                sys.stderr.write("\rbootstrap: %s (%d s)" % (title, time.time() - began))
            time.sleep(0.1)
    sys.stderr.write("\n" * live)
    return child.returncode == 0


def failure(remedy):
    # type: (str) -> SetupError
    last_lines = read(LOG).decode("utf-8", "replace").splitlines()[-10:]
    return SetupError(
        "That failed:\n    %s\nThe whole log is %s. %s" % ("\n    ".join(last_lines), LOG, remedy)
    )


def python_objection(version, windows):
    # type: (tuple[int, int], bool) -> str
    """Why this Python will not do, or nothing. On Windows, PsychoPy needs pywinhook, which has no wheel for 3.12."""
    if (3, 10) <= version <= ((3, 11) if windows else (3, 12)):
        return ""
    needed = "3.10 or 3.11 on Windows" if windows else "3.10, 3.11 or 3.12"
    launcher = "py -3.11" if windows else "python3.11"
    return (
        "This is Python %d.%d, but oculorig needs Python %s, as PsychoPy does.\n"
        "Install one (https://www.python.org/downloads/) and start with it: %s bootstrap.py demo"
    ) % (version[0], version[1], needed, launcher)


def machine_objection(system, machine):
    # type: (str, str) -> str
    if (system, machine) != ("darwin", "x86_64"):
        return ""
    return (
        "oculorig needs numba 0.68, which is not built for Intel Macs. Use Windows, Linux or a Mac with Apple "
        "silicon, and on that an arm64 Python."
    )


def is_present(need):
    # type: (str) -> bool
    if need == "ensurepip":
        return succeeds([sys.executable, "-c", "import ensurepip"])
    if "/" in need:
        return bool(glob.glob("/usr/lib*/" + need) or glob.glob("/usr/lib/*/" + need))
    if not need.startswith("lib"):
        return shutil.which(need) is not None
    try:
        ctypes.CDLL(need)
    except OSError:
        return False
    return True


def install_system_packages(needs):
    # type: (list[tuple[str, str, str, str]]) -> str
    """Install what is missing, if allowed to. Return what the user must still do, or nothing."""
    if sys.platform != "linux":
        return ""
    missing = [need for need in needs if not is_present(need[0])]
    if not missing:
        return ""
    found = [number for number, manager in enumerate(MANAGERS) if shutil.which(manager[0].split()[0])]
    if not found:
        return "Install the system packages that provide: " + ", ".join(need[0] for need in missing)
    install, unasked = MANAGERS[found[0]]
    packages = sorted({need[1 + found[0]] for need in missing})
    commands = [install.split() + packages]
    if install.startswith("apt-get"):
        commands.insert(0, ["apt-get", "update"])
    root = os.geteuid() == 0
    if root or succeeds(["sudo", "-n", "true"]):
        titles = ["Updating the list of system packages", "Installing " + " ".join(packages)][
            -len(commands) :
        ]
        prefix = ([] if root else ["sudo", "-n"]) + ["env", "DEBIAN_FRONTEND=noninteractive"]
        # One dead source fails the update, yet the others may well have the packages.
        if [step(titles[i], prefix + each + [unasked]) for i, each in enumerate(commands)][-1]:
            return ""
    command = " && ".join(" ".join(each if root else ["sudo"] + each) for each in commands)
    return "System packages are missing, so windows may not open. Install them with:\n    " + command


def read(path):
    # type: (str) -> bytes
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read()


def write(path, content):
    # type: (str, bytes) -> None
    with open(path, "wb") as file:
        file.write(content)


def package_records():
    # type: () -> list[str]
    folder = "Lib" if WINDOWS else "lib/python*"
    return glob.glob(os.path.join(glob.escape(VENV), folder, "site-packages", "*.dist-info"))


def installation():
    # type: () -> list[bytes]
    """What was asked for and where, then each package that is there."""
    wanted = hashlib.sha256(read(os.path.join(ROOT, "setup.cfg")) + os.fsencode(ROOT)).hexdigest()
    return [os.fsencode(line) for line in [wanted] + [os.path.basename(path) for path in package_records()]]


def is_installed(testing):
    # type: (bool) -> bool
    recorded = set(read(INSTALLED).splitlines())
    enough = FOR_TESTS in recorded if testing else bool(recorded)
    intact = recorded <= set(installation() + [FOR_TESTS])
    return enough and intact and all(map(os.path.exists, [PYTHON, OCULORIG]))


def has_pip():
    # type: () -> bool
    return succeeds([PYTHON, "-m", "pip", "--version"])


def make_venv():
    # type: () -> None
    # The scripts in a venv name its path, so one that has moved cannot be mended.
    moved = read(MADE_AT) not in (b"", os.fsencode(ROOT))
    if moved or not has_pip():
        again = os.path.isfile(os.path.join(VENV, "pyvenv.cfg"))
        reason = " again, as the checkout has moved" if moved else " again, as it does not work"
        title = "Making .venv" + (reason if again else "")
        if not step(title, [sys.executable, "-m", "venv", "--without-pip", VENV] + ["--clear"] * again):
            raise failure("Check that this folder can be written to.")
    write(MADE_AT, os.fsencode(ROOT))


def fetch_installers():
    # type: () -> bool
    """uv takes a fraction of pip's time. pip stands in for it, and has known --config-settings since 22.1."""
    install = ["install", "--no-compile", "uv", "pip>=22.1"]
    # The pip that is here already saves some seconds, if it is new enough to know --python.
    if step("Fetching the installer", [sys.executable, "-m", "pip", "--python", PYTHON] + install):
        return True
    step("Installing pip", [PYTHON, "-m", "ensurepip", "--default-pip"])
    return step("Fetching the installer with it", [PYTHON, "-m", "pip"] + install)


def for_uv():
    # type: () -> dict[str, str]
    """uv does not read pip's settings, yet must use the user's own index and certificates."""
    settings = subprocess.check_output([PYTHON, "-m", "pip", "config", "list"]).decode("utf-8", "replace")
    indexes = sorted(
        re.findall(r"^(\S+)\.index-url='(.*)'\s*$", settings, re.MULTILINE),
        key=lambda pair: pair[0] != ":env:",
    )
    environment = {"UV_SYSTEM_CERTS": "1"}
    if indexes:
        environment["UV_DEFAULT_INDEX"] = indexes[0][1]
    environment.update(os.environ)
    return environment


def install_python_packages(testing):
    # type: (bool) -> None
    make_venv()
    write(INSTALLED, b"")
    for record in package_records():
        # This file is written last, yet a half-unpacked package would be taken for a whole one.
        if not os.path.exists(os.path.join(record, "INSTALLER")):
            shutil.rmtree(record)
    pip, uv = [PYTHON, "-m", "pip", "install"], [PYTHON, "-m", "uv", "pip", "install", "--python", PYTHON]
    # compat puts the checkout on sys.path, where a user's own protocols/ folder cannot shadow ours.
    editable = ["-e", ".[dev]" if testing else ".", "--config-settings", "editable_mode=compat"]
    title = "Installing oculorig" + (" and the tools that test it" if testing else "")
    if os.environ.get("PYTHONDONTWRITEBYTECODE"):  # else every process would compile all that it imports
        uv.append("--compile-bytecode")
    quick = fetch_installers() and step(title, uv + editable, for_uv())
    if not (quick or step(title + " with pip, which takes a few minutes", pip + editable)):
        raise failure(
            "Check the network and the free disk space (3 GB), then run this command again: it goes on from here."
        )
    write(INSTALLED, b"\n".join(installation() + [FOR_TESTS] * testing))
    say("Installed. The command is " + OCULORIG)


def prepare_summary():
    # type: () -> None
    """The first demo compiles on one core. Meanwhile another can make the bytecode that its summary needs."""
    program = ("" if WINDOWS else "import os; os.nice(19); ") + "import rig.results.conclusion"
    subprocess.Popen([PYTHON, "-c", program], cwd=ROOT, stdin=NOWHERE, stdout=NOWHERE, stderr=NOWHERE)


def set_up(testing):
    # type: (bool) -> bool
    """Return whether the system has all its packages too."""
    installed = is_installed(testing)
    needs = SYSTEM_NEEDS + (TEST_NEEDS if testing else []) + ([] if installed else [VENV_NEED])
    advice = install_system_packages(needs)
    try:
        if not installed:
            install_python_packages(testing)
            if not testing:
                prepare_summary()
    finally:
        if advice:  # Last, where it will be seen.
            say(advice)
    return not advice


def run_oculorig(arguments):
    # type: (list[str]) -> int
    if not WINDOWS:
        os.execv(OCULORIG, [OCULORIG] + arguments)
    signal.signal(signal.SIGINT, lambda *_: None)  # The demo gets Ctrl-C too, and needs time to save.
    return subprocess.call([OCULORIG] + arguments)


def run_tests(arguments):
    # type: (list[str]) -> int
    """Run every check, even after one has failed."""
    failed = []
    # The tests start hundreds of processes, which may not be allowed to keep bytecode themselves.
    packages = [os.path.join(ROOT, name) for name in ("controller", "protocols", "rig", "stimuli")]
    succeeds([PYTHON, "-m", "compileall", "-q"] + packages)
    linters = [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]]
    for check in linters + [["pytest", "-n", "3", "--dist", "worksteal"] + arguments]:
        say(" ".join(check))
        if subprocess.call([PYTHON, "-m"] + check, cwd=ROOT) != 0:
            failed.append(" ".join(check))
    if failed:
        say("Failed: " + "; ".join(failed))
    return 1 if failed else 0


def run_tests_elsewhere(option, arguments):
    # type: (str, list[str]) -> int
    if sys.platform != "linux":
        raise SetupError("test %s runs on Linux only." % option)
    advice = install_system_packages(SYSTEM_NEEDS + ELSEWHERE_NEEDS[option] + [VENV_NEED])
    if advice:
        raise SetupError(advice)
    return subprocess.call([sys.executable, "-m", "tests.elsewhere." + option[2:]] + arguments, cwd=ROOT)


def main(arguments):
    # type: (list[str]) -> int
    objection = python_objection(sys.version_info[:2], WINDOWS)
    objection = objection or machine_objection(sys.platform, platform.machine())
    if objection:
        say(objection)
        return 2
    if arguments in (["-h"], ["--help"]):
        sys.stdout.write(__doc__)
        return 0
    if arguments != ["setup"] and arguments[:1] not in (["demo"], ["test"]):
        sys.stderr.write(__doc__)
        return 2
    try:
        if arguments[0] == "test" and arguments[1:] and arguments[1] in ELSEWHERE_NEEDS:
            return run_tests_elsewhere(arguments[1], arguments[2:])
        complete = set_up(testing=arguments[0] != "demo")
        os.environ["PATH"] = SCRIPTS + os.pathsep + os.environ.get("PATH", os.defpath)
        if arguments[0] == "demo":
            return run_oculorig(arguments)
        if arguments[0] == "test":
            return run_tests(arguments[1:])
    except (SetupError, OSError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("Interrupted. It is safe to run the same command again.")
        return 130
    if complete:
        say("Ready. Try: %s --help" % OCULORIG)
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
