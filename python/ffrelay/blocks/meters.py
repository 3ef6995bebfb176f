"""Sinks that take statistics over OFDM symbols."""

import numpy as np

from ..model.checks import Array
from ..runtime.block import BYTE, COMPLEX, DONE
from .fixed_rate import FixedRateBlock


class _Meter(FixedRateBlock):
    def __init__(self, name: str, ports: int, frame: int) -> None:
        super().__init__(name, [COMPLEX] * ports, [], (frame, 1))
        self.symbols, self._sum, self._squares = 0, 0.0, 0.0

    def mean(self) -> float:
        """The mean energy of an OFDM symbol."""
        return self._sum / self.symbols

    def standard_error(self) -> float:
        """The sampling error of `mean`."""
        spread = max(self._squares / self.symbols - self.mean() ** 2, 0)
        return float(np.sqrt(spread / max(self.symbols - 1, 1)))

    def _add(self, parts: list[Array]) -> None:
        """Count OFDM symbols whose samples are the rows of ``parts``."""
        reals = [part.view(np.float32) for part in parts]
        energies = np.sum([np.einsum("sk,sk->s", x, x) for x in reals], axis=0, dtype=float)
        self.symbols += len(energies)
        self._sum += float(energies.sum())
        self._squares += float((energies**2).sum())


class PowerMeter(_Meter):
    """The energy in the last ``window`` samples of each OFDM symbol, over all antennas."""

    def __init__(self, antennas: int, symbol_length: int, window: int) -> None:
        super().__init__("power meter", antennas, symbol_length)
        self._window = window

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._add([x.reshape(-1, self._frame[0])[:, -self._window :] for x in inputs])


class ErrorMeter(_Meter):
    """The squared difference of two symbol streams, over the places in a frame that count."""

    def __init__(self, counted: Array) -> None:
        super().__init__("error meter", 2, len(counted))
        self._counted = counted

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        difference = (inputs[0] - inputs[1]).reshape(-1, len(self._counted))
        self._add([difference if self._counted.all() else difference * self._counted])


class SymbolErrors(FixedRateBlock):
    """Counts the bit errors in each OFDM symbol, and ends with the one that reaches ``enough``."""

    def __init__(self, bits_per_symbol: int, enough: int) -> None:
        super().__init__("symbol errors", [BYTE, BYTE], [], (bits_per_symbol, 1))
        self._enough = enough
        self.symbols = self.errors = self.squares = self.last = 0

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        produced = super().step(inputs, outputs)
        return DONE if self.last else produced

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        wrong = np.flatnonzero(inputs[0] != inputs[1]) // self._frame[0]
        errors = np.bincount(wrong, minlength=len(inputs[0]) // self._frame[0])
        if self.errors + len(wrong) >= self._enough:
            errors = errors[: wrong[self._enough - self.errors - 1] + 1]
            self.last = int(errors[-1])
        self.symbols += len(errors)
        self.errors += int(errors.sum())
        self.squares += int(errors @ errors)
