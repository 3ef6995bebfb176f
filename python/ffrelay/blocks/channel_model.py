"""A MIMO channel built from GNU Radio's own ``channels.channel_model``."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnuradio import blocks, channels

from ..model import checks
from ..model.checks import Array, InputError
from ..model.design import Design
from ..runtime.block import COMPLEX, DONE, Block
from ..runtime.member import HierBlock
from . import input_checks
from .channel import noise_seeds
from .checked import CheckedBlock
from .fir import stream_taps, successor

_ADVANCE = 3  # samples by which channel_model's resampler runs ahead
_FLUSH = 64  # zeros that push the last samples through its filters


class mimo_channel_model(HierBlock):
    """One ``channel_model`` for each pair of antennas, with its quirks undone.

    Without offsets the output is the true convolution, first and last samples included. The noise
    comes from a pool of 16,384 values whose power is off by about 0.8%, so measure a reference BER
    with `mimo_channel`.

    Args:
        taps: Shape (tap, receive, transmit).
        noise_variance: For each receive antenna and sample.
        seed: As for `mimo_channel`.
        frequency_offset: In cycles per sample.
        epsilon: The transmitter's sample rate over the receiver's.
    """

    def __init__(
        self,
        taps: ArrayLike,
        noise_variance: float = 0,
        seed: int | None = None,
        frequency_offset: float = 0,
        epsilon: float = 1,
    ) -> None:
        self._taps = self._given = stream_taps(taps)
        _, outputs, inputs = self._taps.shape
        # channel_model's own neighbouring seeds would be shared between hops.
        seeds = noise_seeds(seed)
        path_seeds = seeds.generate_state(outputs * inputs).reshape(outputs, inputs) >> 1
        super().__init__("mimo_channel_model", inputs, outputs)
        self._paths = {
            (rx, tx): channels.channel_model(
                taps=self._taps[:, rx, tx].tolist(),
                noise_seed=int(path_seeds[rx, tx]),
                block_tags=True,
            )
            for rx, tx in np.ndindex(outputs, inputs)
        }
        self._ledger = _Ledger()
        self.set_noise_variance(noise_variance)
        self.set_frequency_offset(frequency_offset)
        self.set_timing_offset(epsilon)

        pad, gather = _Pad(inputs, self._ledger), _Gather(inputs, outputs, self._ledger)
        for tx in range(inputs):  # through a block whose end the pad can always see
            self.connect((self, tx), blocks.copy(8), (pad, tx))
        for (rx, tx), path in self._paths.items():
            self.connect((pad, tx), path, (gather, rx * inputs + tx))
        for rx in range(outputs):
            self.connect((gather, rx), (self, rx))

    def taps(self) -> Array:
        """The taps in use, shape (tap, receive, transmit)."""
        return self._taps

    def set_taps(self, taps: ArrayLike) -> None:
        """Change the taps, even while running. They cannot grow, or the paths would slip."""
        taps = self._given = self._checked(taps)
        self._taps = stream_taps(np.pad(taps, ((0, len(self._taps) - len(taps)), (0, 0), (0, 0))))
        for (rx, tx), path in self._paths.items():
            path.set_taps(self._taps[:, rx, tx].tolist())

    def check_replacement(self, old: Design, new: Design) -> None:
        self._checked(successor(self._given, old, new))

    def set_noise_variance(self, noise_variance: float) -> None:
        """Change the noise, even while running."""
        voltage = checks.positive("noise_variance", noise_variance, or_zero=True) ** 0.5
        for (_, tx), path in self._paths.items():
            path.set_noise_voltage(voltage if tx == 0 else 0)

    def set_frequency_offset(self, frequency_offset: float) -> None:
        """Change the carrier offset, in cycles per sample."""
        offset = checks.real_number("frequency_offset", frequency_offset)
        for path in self._paths.values():
            path.set_frequency_offset(offset)

    def set_timing_offset(self, epsilon: float) -> None:
        """Change the ratio of the sample clocks."""
        if not 0.5 <= checks.real_number("epsilon", epsilon) <= 2:
            raise InputError(f"epsilon is a ratio of clocks between 0.5 and 2, not {epsilon:g}")
        self._ledger.epsilon = float(epsilon)
        for path in self._paths.values():
            path.set_timing_offset(epsilon)

    def _checked(self, value: ArrayLike) -> Array:
        taps = stream_taps(value, self._taps)
        if len(taps) > len(self._taps):
            raise InputError(f"this channel was built for {len(self._taps)} taps, not {len(taps)}")
        return taps


@dataclass
class _Ledger:
    """What `_Pad` tells `_Gather`, in output samples."""

    epsilon: float = 1
    length: float = 0
    ended: bool = False
    tags: deque[tuple[int, Any]] = field(default_factory=deque)


class _Pad(CheckedBlock):
    """Adds zeros before and after the stream, and sends its tags round the paths."""

    def __init__(self, ports: int, ledger: _Ledger) -> None:
        super().__init__("mimo_channel_model", [COMPLEX] * ports, [COMPLEX] * ports)
        self._ledger, self._zeros = ledger, _ADVANCE

    def rewind(self) -> None:
        self._zeros, self._ledger.length, self._ledger.ended = _ADVANCE, 0, False
        self._ledger.tags.clear()

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch)

    def needs_input(self) -> bool:
        return not self._zeros and not self.input_ended()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        ledger = self._ledger
        if not self._zeros and self.input_ended():
            if ledger.ended:
                return DONE
            ledger.ended, self._zeros = True, _FLUSH
        if self._zeros:
            count = min(self._zeros, len(outputs[0]))
            self._zeros -= count
            for output in outputs:
                output[:count] = 0
            return count
        count = min(len(inputs[0]), len(outputs[0]))
        for tag in sorted(self.merged_tags(len(inputs), count), key=lambda tag: tag.offset):
            place = ledger.length + (tag.offset - self.nitems_read(0)) / ledger.epsilon
            ledger.tags.append((round(place), tag))
        for output, samples in zip(outputs, inputs, strict=True):
            output[:count] = samples[:count]
        ledger.length += count / ledger.epsilon
        self.consume_each(count)
        return count


class _Gather(Block):
    """Sums each receive antenna's paths, restores the tags and cuts off the padding."""

    def __init__(self, inputs: int, outputs: int, ledger: _Ledger) -> None:
        super().__init__(
            "mimo_channel_model sum", [COMPLEX] * inputs * outputs, [COMPLEX] * outputs
        )
        self._ledger = ledger

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        ledger, first, paths = self._ledger, self.nitems_written(0), len(inputs) // len(outputs)
        count = min(len(inputs[0]), len(outputs[0]))
        if ledger.ended:
            count = min(count, round(ledger.length) - first)
            if count <= 0:
                return DONE
        for rx, output in enumerate(outputs):
            output[:count] = sum(path[:count] for path in inputs[rx * paths : (rx + 1) * paths])
        while ledger.tags and ledger.tags[0][0] < first + count:
            self.put_tag(len(outputs), *ledger.tags.popleft())
        self.consume_each(count)
        return count
