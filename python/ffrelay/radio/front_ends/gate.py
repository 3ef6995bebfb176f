"""A gate is the block between a flowgraph and a radio's driver. It notices a driver that stops."""

import threading
import time
from typing import Any

from ...blocks.checked import CheckedBlock
from ...runtime import log
from ...runtime.block import COMPLEX
from .counters import plain
from .driver import Driver

_STALL_SECONDS, _FIRST_STALL_SECONDS = 1.5, 8
_LOOK_SECONDS = 0.25


class Gate(CheckedBlock):
    """A thread watches the driver, since one that throws can leave our own thread locked too."""

    drives_hardware = True

    def __init__(self, driver: Driver, inputs: int, outputs: int) -> None:
        name = "radio_output" if driver.settings.transmit else "radio_input"
        super().__init__(name, [COMPLEX] * inputs, [COMPLEX] * outputs)
        self._driver, self.rate = driver, driver.rate()
        self._counters, self._stopped = plain(driver.block), threading.Event()
        self.on_message("commands", self._note_command)
        self.rewind()

    def begin(self) -> None:
        """Start counting time afresh, at ``rate``."""
        raise NotImplementedError

    def progress(self) -> tuple[int, bool]:
        """The samples that the driver has moved, and whether it should be moving more."""
        raise NotImplementedError

    def start(self) -> bool:
        started, self._stopped = super().start(), threading.Event()
        self._driver.streaming = True
        threading.Thread(target=self._watch, args=(self._stopped,), daemon=True).start()
        return started

    def stop(self) -> bool:
        self._stopped.set()
        self._driver.streaming = False
        return super().stop()

    def _note_command(self, command: Any) -> None:
        self._driver.note_command(command)

    def _watch(self, stopped: threading.Event) -> None:
        """Stalls are counted in looks, not seconds: the host itself may have stood still."""
        driver, began, last, looks = self._driver, time.time(), 0, 0
        while self.fault is None and not stopped.wait(_LOOK_SECONDS):
            moved, expected = self.progress()
            last, looks = moved, looks + 1 if expected and moved == last else 0
            patience = _STALL_SECONDS if moved else _FIRST_STALL_SECONDS
            try:
                if looks * _LOOK_SECONDS > patience + driver.packet / self.rate:
                    reason = log.thrown(began) or log.complaint(driver.block)
                    raise RuntimeError(reason or "no samples move; is it still plugged in?")
                if moved and not looks:
                    self._take_readings()
            except (RuntimeError, ValueError, LookupError, OSError) as error:
                self.fail(RuntimeError(f"{driver.settings.device} has stopped: {error}"))

    def _take_readings(self) -> None:
        if abs((rate := self._driver.rate()) / self.rate - 1) > 1e-4:
            with self._lock:
                self.rate = rate
                self.begin()
