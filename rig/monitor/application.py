"""Putting the window on a screen, or into a picture."""

import ctypes
import os
import signal
import sys
from functools import cache

import pyarrow as pa
from PyQt6.QtCore import QBuffer, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication

from rig.common.terminal import tell
from rig.monitor.look import DESK
from rig.monitor.window import MonitorWindow
from rig.session.control import MONITOR_READY, send_command
from rig.session.model_choice import ModelChoice
from rig.session.reader import Session

SIZE_PX = (1366, 768)
_TIDY_MS = 5000


def _explain_failure(kind: QtMsgType, _context: object, message: str | None) -> None:
    """Qt aborts when it cannot open a screen. Its lesser remarks are nothing that an operator can act on."""
    if kind == QtMsgType.QtFatalMsg:
        tell(
            "Error: the monitor cannot open a window, which affects no recording. Run `oculorig doctor` on the "
            f"desktop, or use `oculorig monitor SESSION --screenshot FILE`. Qt says: {(message or '').splitlines()[0]}"
        )
        os._exit(2)


@cache
def application() -> QApplication:
    qInstallMessageHandler(_explain_failure)
    app = QApplication(["oculorig"])
    # The signals' colours are chosen for a light ground, whatever the desktop's theme.
    app.setStyle("Fusion")
    app.setPalette(QPalette(QColor(DESK), QColor(DESK)))
    return app


def _return_memory() -> None:
    """Each redraw takes arrays of another size, and the allocators would keep ever more of the gaps."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def open_window(
    session: Session,
    choice: ModelChoice | None = None,
    size_px: tuple[int, int] | None = None,
    at_s: float | None = None,
    corner_px: tuple[int, int] | None = None,
) -> MonitorWindow:
    """Returns once it is drawn. That of a running session leaves the keyboard to the stimulus."""
    app, window = application(), MonitorWindow(session, choice, at_s)
    window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating, window.live)
    window.resize(*(size_px or SIZE_PX))
    if not size_px and (screen := window.screen()):
        window.resize(window.size().boundedTo(screen.availableSize()))
    if corner_px:
        window.move(*corner_px)
    window.frame()
    window.show()
    app.processEvents()
    return window


def watch(
    session: Session,
    choice: ModelChoice | None = None,
    size_px: tuple[int, int] | None = None,
    at_s: float | None = None,
    corner_px: tuple[int, int] | None = None,
) -> None:
    """Until the window is closed."""
    app, window = application(), open_window(session, choice, size_px, at_s, corner_px)
    failures: list[BaseException] = []

    def fail(error: BaseException) -> None:
        failures.append(error)
        app.quit()

    # Qt would abort on an exception in a slot. A window that has stopped updating must not look alive either.
    hook, sys.excepthook = sys.excepthook, lambda _kind, error, _trace: fail(error)
    handler = signal.signal(
        signal.SIGINT, signal.SIG_IGN if corner_px else lambda *_: fail(KeyboardInterrupt())
    )
    if window.what_if:
        QTimer.singleShot(0, window.what_if.warm_up)
    window.timer.start()
    tidying = QTimer(window)
    tidying.timeout.connect(_return_memory)
    tidying.start(_TIDY_MS)
    if corner_px:
        send_command(session.folder, MONITOR_READY)
    try:
        if window.isVisible():  # closed while it was first drawn, it would never end the loop
            app.exec()
    finally:
        window.close()
        sys.excepthook = hook
        signal.signal(signal.SIGINT, handler)
    if failures:
        raise failures[0]


def picture(session: Session, size_px: tuple[int, int] | None, at_s: float | None) -> bytes:
    """The window as PNG, with its totals complete. It is never put on a screen."""
    if sys.platform == "linux":  # elsewhere there is always a screen, and this platform has no fonts
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    app, window = application(), MonitorWindow(session, None, float("inf") if at_s is None else at_s)
    window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    window.resize(*(size_px or SIZE_PX))
    window.show()
    for _ in range(2):  # the first pass settles the layout
        window.settle()
        app.processEvents()
    buffer = QBuffer()
    window.grab().save(buffer, "PNG")
    window.close()
    return buffer.data().data()
