"""The window of ``--show``."""

import os
import sys
from collections.abc import Callable
from typing import Any

from ...model.checks import InputError
from ...radio.profile import SUBCARRIERS


def check_screen() -> None:
    """Qt would abort the process."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, names)):
        raise InputError("--show needs a screen, but DISPLAY is not set")


def open_window(node: Any, receiver: Any, sample_rate: float) -> Callable[[], bool]:
    """Show a destination. The result keeps the window alive, and tells when it has been closed."""
    from PyQt5 import QtWidgets

    from ...blocks.framed.display import link_display

    application = QtWidgets.QApplication(["ffrelay"])
    size = design.link.subcarriers if (design := receiver.design()) else SUBCARRIERS
    display = link_display(receiver.ports[0], sample_rate, size)
    node.tap(display)
    display.widget.setWindowTitle("FF relay: destination")
    display.widget.resize(1400, 760)
    display.widget.show()

    def closed() -> bool:
        application.processEvents()
        return not display.widget.isVisible()

    return closed
