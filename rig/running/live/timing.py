"""Each system's own means for priority and precise sleeps."""

import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Callable

TICK_PRIORITY = 50
NORMAL = "normal"
WATCHED, LAST_IN_LINE = 5, 10  # of niceness. With more than the first, a busy machine keeps a window waiting
LONGEST_LEAD_S = 100e-6  # half a tick at the highest rate, so that the core is never held
_LEAD_STEP_S = 0.25e-6
_PR_SET_TIMERSLACK = 29
_QOS_USER_INTERACTIVE = 0x21
_HIGH_PRIORITY_CLASS, _THREAD_PRIORITY_TIME_CRITICAL = 0x80, 15


def raise_priority(level: int = TICK_PRIORITY) -> str:
    """Ask for the calling thread to be woken promptly, and say what was granted. `level` ranks ours on Linux."""
    if sys.platform == "win32":
        kernel32, handle = ctypes.windll.kernel32, ctypes.c_void_p
        ctypes.windll.winmm.timeBeginPeriod(1)
        kernel32.SetPriorityClass(handle(-1), _HIGH_PRIORITY_CLASS)  # −1 and −2: this process and thread
        return (
            "time-critical"
            if kernel32.SetThreadPriority(handle(-2), _THREAD_PRIORITY_TIME_CRITICAL)
            else NORMAL
        )
    if sys.platform == "darwin":
        refused = ctypes.CDLL(None).pthread_set_qos_class_self_np(_QOS_USER_INTERACTIVE, 0)
        return NORMAL if refused else "user-interactive"
    # Else the kernel may add 50 µs to each sleep.
    ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1), 0, 0, 0)
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(level))
        return "real-time"
    return "raised" if raise_share() else NORMAL


def raise_share(pid: int | None = None) -> bool:
    """For work that is too long to run in real time, such as drawing."""
    import psutil

    try:
        psutil.Process(pid).nice(getattr(psutil, "HIGH_PRIORITY_CLASS", -10))
    except psutil.Error:
        return False
    return True


def give_way(pid: int | None = None, niceness: int = WATCHED, only_when_idle: bool = False) -> None:
    """Let the tick and the display go first. `only_when_idle` is Linux's alone."""
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        if sys.platform == "win32":
            process.nice(
                psutil.BELOW_NORMAL_PRIORITY_CLASS if niceness <= WATCHED else psutil.IDLE_PRIORITY_CLASS
            )
        elif sys.platform == "linux":  # there each thread has its own
            for thread in process.threads():
                os.setpriority(os.PRIO_PROCESS, thread.id, max(process.nice(), niceness))
                policy = os.SCHED_IDLE if only_when_idle else os.SCHED_BATCH  # waking up preempts nobody
                os.sched_setscheduler(thread.id, policy, os.sched_param(0))
        else:
            process.nice(max(process.nice(), niceness))


def sleep_until(deadline_s: float, clock: Callable[[], float] = time.perf_counter) -> float:
    """Sleep, leaving the processor to others, and return the clock's time on waking.

    From Python 3.11 on, `time.sleep` is clock_nanosleep on Linux and a high-resolution timer on Windows.
    """
    while (now_s := clock()) < deadline_s:
        time.sleep(deadline_s - now_s)
    return now_s


class Alarm:
    """A sleep ends late by a fairly steady time. This sets it that much earlier, and watches the clock for the rest."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._lead_s = clock, 0.0

    def wait_until(self, deadline_s: float) -> float:
        """The clock's time on return, which is never before the deadline."""
        now_s = sleep_until(deadline_s - self._lead_s, self._clock)
        # These steps settle where one sleep in four ends late.
        step_s = 3 * _LEAD_STEP_S if now_s > deadline_s else -_LEAD_STEP_S
        self._lead_s = min(max(self._lead_s + step_s, 0.0), LONGEST_LEAD_S)
        while now_s < deadline_s:
            now_s = self._clock()
        return now_s
