"""Importing PsychoPy quickly. It needs no screen."""

import os
import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from stimuli import win32
from stimuli.screens import configure_pyglet

# PsychoPy imports these for calibration files, downloads and questionnaires. They take most of its time to load.
_SELDOM_USED = ("scipy.interpolate", "json_tricks", "requests", "psychopy.data.utils")
_IMPORTED_BY_NAME = ("importConditions", "listFromString")  # functions, which can wait until they are called


class _OnFirstUse(ModuleType):
    """Stands for a module. `importlib`'s LazyLoader would not do: before Python 3.13, `import` wakes it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in _IMPORTED_BY_NAME:
            return lambda *arguments, **keywords: self._real(name)(*arguments, **keywords)
        return self._real(name)

    def _real(self, name: str) -> Any:
        self.step_aside()
        return getattr(import_module(self.__name__), name)

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@cache
def load_psychopy() -> Any:
    """Its class of windows."""
    configure_pyglet()
    os.environ.setdefault("PSYCHOPYNOPACKAGES", "1")  # keep the plug-ins of PsychoPy's own app out
    if sys.platform == "win32":
        win32.bypass_input_method()
    stand_ins = {name: _OnFirstUse(name) for name in _SELDOM_USED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        from psychopy import logging as psychopy_logging

        psychopy_logging.root.removeTarget(psychopy_logging.console)
        from psychopy.visual import Window
    finally:
        for each in stand_ins.values():
            each.step_aside()
    return Window
