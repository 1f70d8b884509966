"""A process of a live session. It never outlives its parent, however that ends."""

import ctypes
import gc
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from types import ModuleType
from typing import Any

from protocols.errors import InputError
from rig.common.interrupt import ignore_interrupts
from rig.common.wording import not_installed

_PR_SET_PDEATHSIG = 1
_THREADS = "OPENBLAS_NUM_THREADS"


class Child:
    """Runs `main(pipe, memory, *arguments)` of a module. It talks by sending (kind, content) pairs.

    It imports the module and runs any `warm_up` at once, and gets its arguments from `brief`.
    So neither side waits for the other.
    """

    def __init__(self, module: str, memory: Any) -> None:
        context = multiprocessing.get_context("spawn")
        self.name = module.rpartition(".")[2]
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_run, args=(module, theirs, memory), name=self.name, daemon=True
        )
        with _without_main():
            self._process.start()
        theirs.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def brief(self, *arguments: Any) -> None:
        threading.Thread(target=self._send, args=(pickle.dumps(arguments),), daemon=True).start()

    def _send(self, data: bytes) -> None:
        try:
            self._pipe.send_bytes(data)
        except OSError:  # it has died, which `alive` shows
            return

    def wait_for_word(self, patience_s: float) -> None:
        """Until it has sent something, or has ended."""
        wait([self._pipe, self._process.sentinel], patience_s)

    def messages(self) -> list[tuple[str, Any]]:
        received = []
        try:
            while self._pipe.poll():
                received.append(self._pipe.recv())
        except (EOFError, OSError):
            pass
        return received

    def end(self, patience_s: float) -> None:
        self._process.join(patience_s)
        if self.alive:
            self._process.kill()
            self._process.join()


@contextmanager
def _without_main() -> Iterator[None]:
    """A spawned process would run the user's script again, which needs a `__main__` guard then."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    # Our matrices are tiny, and idle maths threads spin on the cores that the tick needs.
    added = _THREADS not in os.environ
    os.environ.setdefault(_THREADS, "1")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        if added:
            del os.environ[_THREADS]


def _run(module: str, pipe: Any, memory: Any) -> None:
    ignore_interrupts()
    _die_with_parent()
    os.dup2(2, 1)  # standard output is for the command's own answer
    gc.disable()  # collecting would take a tenth of the start-up
    try:
        loaded = importlib.import_module(module)
        getattr(loaded, "warm_up", lambda: None)()
        gc.freeze()
        gc.enable()
        loaded.main(pipe, memory, *pickle.loads(pipe.recv_bytes()))
    except InputError as error:
        pipe.send(("refused", str(error)))
    except ModuleNotFoundError as error:
        pipe.send(("refused", not_installed(error)))
    except (EOFError, BrokenPipeError):
        pass
    except Exception as error:
        pipe.send(("failed", (f"{type(error).__name__}: {error}", traceback.format_exc())))
    os._exit(0)  # at once: the libraries' own farewells are slow, and some can hang


def _die_with_parent() -> None:
    if sys.platform == "linux":  # this works on a frozen process too
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
