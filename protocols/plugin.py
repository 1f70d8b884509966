"""A kind of model from a user's own file. docs/own-model.md says what that file holds."""

import hashlib
import math
import re
import traceback
import warnings
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np

from controller.compiled import guarded
from controller.models.course import COURSE, RESET, retrace
from controller.models.kind import BODY_KEYS, KINDS, Kind
from controller.models.parameters import MAX_KEYS, MAX_ORDER, MAX_STATE, PARAMETERS, REPORT, SENSES
from controller.models.plane import MODEL
from protocols.compile import compile_plan
from protocols.errors import InputError, nearest
from protocols.files.text import read_text
from protocols.load import check_protocol
from protocols.timeline import make_timeline

LIMIT_BYTES = 1_000_000
_SHARED_KEYS = {"k_e", "delay_s", "saccade_deg", "lambdas"}
_TAKEN = {"kind", "spare", *BODY_KEYS, *(PARAMETERS.names or ())} - _SHARED_KEYS
_REHEARSAL = [
    {"duration_s": 0.3},
    {"duration_s": 1, "motion": {"kind": "ramp", "velocity_deg_s": 10, "step_deg": "rashbass"}},
    *({"duration_s": 0.3, "view": view} for view in ("blank", "clamp", "dark")),
]


def load_plugin(path: Path) -> None:
    """Add its kind, once that has compiled and has run through a short trial."""
    kind = Plugin(str(path), read_text(path, LIMIT_BYTES))
    if kind.name in KINDS and KINDS[kind.name].version != kind.version:
        kind.refuse(r"KIND\b", f"there is a model '{kind.name}' already. Give yours another KIND.")
    others, KINDS[kind.name] = dict(KINDS), kind
    try:
        kind.rehearse()
    except InputError:
        if kind.name not in others:
            del KINDS[kind.name]
        raise


def adopt(sources: list[tuple[str, str]]) -> None:
    """Take on the plug-ins that another process has loaded."""
    for kind in (Plugin(*source) for source in sources):
        KINDS.setdefault(kind.name, kind)


class Plugin(Kind):
    def __init__(self, file: str, text: str) -> None:
        self.source, self._file, self._text = (file, text), file, text
        module: Any = ModuleType("oculorig_plugin")
        module.__file__ = file
        try:
            exec(compile(text, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            self._raised(error)
        module.VERSION = hashlib.sha256(text.encode()).hexdigest()[:12]
        module.KEYS = getattr(module, "KEYS", {})
        self._check(module)
        super().__init__(module)

    def refuse(self, line: int | str, problem: str) -> NoReturn:
        """`line` is a number, or a pattern to find it by."""
        if isinstance(line, str):
            found = re.search(line, self._text)
            line = self._text.count("\n", 0, found.start()) + 1 if found else 1
        raise InputError(f"{self._file}, line {line}: {problem}") from None

    def _raised(self, error: BaseException) -> NoReturn:
        own = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == self._file
        ]
        line, words = (
            (error.lineno, error.msg) if isinstance(error, SyntaxError) else (own and own[-1], error)
        )
        self.refuse(line or 1, f"{type(error).__name__}: {words}. Mend that line.")

    def _check(self, module: Any) -> None:
        name = getattr(module, "KIND", None)
        if not (isinstance(name, str) and _is_name(name) and len(name) <= 24 and name != "model"):
            self.refuse(
                r"KIND\b",
                'it needs a name of up to 24 letters, digits and underscores, such as KIND = "mine".',
            )
        function = getattr(module, "cerebellum", None)
        if not isinstance(function, FunctionType) or function.__code__.co_argcount != 5:
            self.refuse("def cerebellum", "it needs a function cerebellum(p, senses, state, rate, report).")
        if not isinstance(module.KEYS, dict) or len(module.KEYS) > MAX_KEYS:
            self.refuse(r"KEYS\b", f"KEYS must be a dictionary of up to {MAX_KEYS} keys.")
        for key, about in module.KEYS.items():
            if not _is_name(key) or key in _TAKEN:
                self.refuse(r"KEYS\b", f"{key!r} cannot be a key of your own. Give it another name.")
            if not _describes_a_key(key, about):
                example = '{"default": 4.0, "range": (0, 100), "fit": (1, 10)}'
                self.refuse(
                    f"[\"']{key}[\"']",
                    f"describe {key} as {example}, with the default and fit inside the range.",
                )
        groups = [getattr(module, group, {}) for group in ("WEIGHTS", "SIGNALS", "GAINS")]
        sizes = [size for group in groups for size in (group.values() if isinstance(group, dict) else [0])]
        sizes = [
            MAX_ORDER if size == "order" else size if type(size) is int and size > 0 else math.inf
            for size in sizes
        ]
        if sum(sizes) > MAX_STATE or len(
            {name for group in groups for name in group if _is_name(name)}
        ) < len(sizes):
            advice = f'name each part of the state once, with its size, as {{"speed": 1}}: {MAX_STATE} values at most.'
            self.refuse("(WEIGHTS|SIGNALS|GAINS)", advice)

    def compiled(self) -> Any:
        """With its helpers, in a copy of its names, so that the plain functions are still there to find a fault."""
        names = dict(vars(self.module))
        for name, value in vars(self.module).items():
            if isinstance(value, FunctionType) and value.__code__.co_filename == self._file:
                names[name] = guarded(
                    FunctionType(value.__code__, names, name, value.__defaults__, value.__closure__)
                )
        return names["cerebellum"]

    def rehearse(self) -> None:
        protocol = check_protocol(
            {"model": self.defaults, "blocks": [{"trials": [{"segments": _REHEARSAL}]}]}
        )
        plan = compile_plan(make_timeline(protocol))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.address  # noqa: B018  (compiles it)
        except Exception as error:
            self._not_compiled(error)
        try:
            for_tick = plan.for_tick
        except Exception as error:
            self._raised(error)
        course = np.zeros(plan.segments["end_tick"][-1], COURSE)
        course["trial_tick"], course["begins"][0] = np.arange(len(course)), RESET
        course["plan_segment"] = np.searchsorted(plan.segments["end_tick"], course["trial_tick"], "right")

        def model_after(ticks: int) -> tuple[Any, np.ndarray]:
            models, out = np.zeros(1, MODEL), np.empty((ticks, 2), complex)
            retrace(models, for_tick, course, np.empty(0, complex), 1, out)
            return models[0], out[:, 0]

        model, eye_deg = model_after(len(course))
        # An eye that runs away is a divergence, which other parameters may mend. A NaN is a fault in the code.
        if model["diverged"] and np.isnan(model["axes"][0]["eye_deg"]):
            failed_at = int(np.isfinite(eye_deg).sum()) - 1
            self._find_fault(
                model["axes"][0], model_after(failed_at)[0]["axes"][0], for_tick.parameters[0, 0], failed_at
            )

    def _not_compiled(self, error: Exception) -> NoReturn:
        if isinstance(error, KeyError):  # numba's word for a name that a record lacks
            known = {*self.keys, *(self._state.names or ()), *(SENSES.names or ()), *(REPORT.names or ())}
            self.refuse(
                rf"\.{error.args[0]}\b", f"there is no '{error.args[0]}'. {nearest(error.args[0], known)}"
            )
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        lines = re.findall(rf'{re.escape(Path(self._file).name)}(?:", line | \()(\d+)', text)
        cause = next(
            (line for line in text.splitlines() if line.strip() and not line.startswith("Failed in")), ""
        )
        cause = re.sub(r"(unaligned )?Record\(.*\)", "this record", cause).strip().rstrip(".:")[:200]
        self.refuse(
            int(lines[0]) if lines else "def cerebellum",
            f"it cannot be compiled ({cause}). Use numbers, `math` and loops, make no arrays, and return a number.",
        )

    def _find_fault(self, failed: Any, before: Any, packed: Any, tick: int) -> NoReturn:
        """Compiled code cannot say where it failed, so the plain function is given that step again."""
        state = before["state"].copy() if tick else packed["initial"].copy()
        records = [
            (packed.tobytes(), self._parameters),
            (state.tobytes(), self._state),
            (state.tobytes(), self._state),
        ]
        p, state, rate = (np.recarray(1, dtype, bytearray(data))[0] for data, dtype in records)
        senses, report = (np.array([failed[name]]).view(np.recarray)[0] for name in ("senses", "report"))
        for name in senses.dtype.names:
            senses[name] = before["senses"][name] if np.isnan(senses[name]) else senses[name]
        try:
            with np.errstate(all="raise", under="ignore"):
                self.module.cerebellum(p, senses, state, rate, report)
        except Exception as error:
            self._raised(error)
        self.refuse(
            "def cerebellum",
            f"it gave NaN or raised, {tick / 1000:g} s into a trial of a ramp. Look for a division by 0.",
        )


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and name.isascii() and name.isidentifier()


def _describes_a_key(key: str, about: Any) -> bool:
    try:
        if key == "lambdas":
            return 0 < len(about["default"]) <= MAX_ORDER
        (low, high), fit = about.get("range", (0, 1e6)), about.get("fit")
        inside = not fit or low <= fit[0] < fit[1] <= high
        return (
            about.keys() <= {"default", "range", "fit"}
            and -math.inf < low <= about["default"] <= high < math.inf
            and inside
        )
    except (TypeError, ValueError, KeyError, IndexError, AttributeError):
        return False
