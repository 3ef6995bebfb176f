"""What the three radio blocks share."""

import math
import secrets
from typing import Any

import numpy as np

from ...dsp import compiled
from ...dsp.conditioning import DcBlocker, sample_power
from ...files.designs import design_from_bytes
from ...frames.packets import design_id
from ...model import checks
from ...model.checks import Array, InputError
from ...model.design import Design, as_design
from ...model.refusals import require_ideal_relay
from ...runtime.block import COMPLEX
from .. import input_checks
from ..checked import CheckedBlock
from ..messages import bytes_from_message

MAX_CAPTURE = 2**23  # samples over all antennas

_KEPT_BYTES = 30 * 2**20


class NodeBlock(CheckedBlock):
    """A block whose design may arrive later, or change, through `set_design` or port ``design``.

    The message is a PDU that holds the bytes of a design file.
    """

    role: str

    def __init__(self, design: Design | None, antennas: Any) -> None:
        if design is not None:
            self.ports = self._ports_of(as_design(design))
        elif antennas is None:
            raise InputError("give a design, or the number of antennas")
        else:
            counts = np.broadcast_to(np.array(antennas, object), 2)
            inputs, outputs = (
                checks.whole_number("antennas", n, high=checks.MAX_ANTENNAS) for n in counts
            )
            self.ports = (inputs * (self.role != "source"), outputs * (self.role != "destination"))
        super().__init__(type(self).__name__, *([COMPLEX] * count for count in self.ports))
        self._design: Design | None = None
        self._instance = secrets.token_hex(4)  # shows a controller that the counts began anew
        self._samples = 0
        self._blockers = [DcBlocker() for _ in range(self.ports[0])]
        self._capture: list[Array] = []
        self._capture_room = 0
        self.on_message("design", self._take_design)
        # Once glibc has freed so large a block, it keeps the memory of each step's arrays for the
        # next. Else it asks the system for it anew, which takes a third of a receiver's time.
        np.empty(_KEPT_BYTES, np.uint8)

    def design(self) -> Design | None:
        """The design in use."""
        return self._design

    def set_design(self, design: Design) -> None:
        """Change the design, even while running. One of the wrong shape raises instead."""
        prepared = self.prepare(design)
        with self._lock:
            self._install(prepared)
            self._design = design

    def check_replacement(self, old: Design, new: Design) -> None:
        if self._design is old:
            self.prepare(new)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        if finding := input_checks.not_baseband(stretch):
            return finding
        notched = any(blocker.offset for blocker in self._blockers)
        if notched and self._design and not self._design.link.unused[0]:
            return (
                "its DC notch takes part of subcarrier 0, which can cost frames: "
                "design with unused=[0], or --unused 0"
            )
        return None

    def status(self) -> dict[str, Any]:
        """The node's state and its counts so far."""
        identifier = None if self._design is None else design_id(self._design)
        return {
            "role": self.role,
            "instance": self._instance,
            "ports": self.ports,
            "design": identifier,
            "samples": self._samples,
        }

    def prepare(self, design: Design) -> Any:
        """Check that the design fits, and do the work of adopting it, without changing anything."""
        ports = self._ports_of(as_design(design))
        if ports != self.ports:
            raise InputError(
                f"the {self.role} has {self.ports[0]} inputs and {self.ports[1]} outputs, "
                f"but the design is for {ports[0]} and {ports[1]}"
            )
        if self._design and not np.array_equal(design.link.unused, self._design.link.unused):
            raise InputError(f"the design uses other subcarriers than the {self.role} runs on")
        return self._prepare(design)

    def start_capture(self, on: bool = True) -> int:
        """Begin, or end, keeping a copy of the input. Returns the stream's position."""
        with self._lock:
            self._capture, self._capture_room = [], on * MAX_CAPTURE // self.ports[0]
            return self._samples

    def take_capture(self) -> tuple[Array, bool]:
        """What was kept since the last call, (antenna, time), and whether more can follow."""
        with self._lock:
            pieces, self._capture = self._capture, []
            empty = np.zeros((self.ports[0], 0), COMPLEX)
            return np.concatenate([empty, *pieces], axis=1), self._capture_room > 0

    def _without_dc(self, inputs: list[Array]) -> Array:
        """These inputs less each antenna's DC offset, (antenna, time)."""
        clean = np.empty((len(inputs), len(inputs[0])), COMPLEX)
        for blocker, samples, row in zip(self._blockers, inputs, clean, strict=True):
            blocker(samples, row)
        return clean

    def _keep_if_capturing(self, inputs: list[Array]) -> None:
        if self._capture_room:
            self._capture.append(np.array([x[: self._capture_room] for x in inputs]))
            self._capture_room -= self._capture[-1].shape[1]

    def _take_design(self, message: Any) -> None:
        self.set_design(design_from_bytes(bytes_from_message(message)))

    def _ports_of(self, design: Design) -> tuple[int, int]:
        link = design.link
        require_ideal_relay(link, f"the framed link's {self.role}")
        return {
            "source": (0, link.source_antennas),
            "relay": (link.relay_inputs, link.relay_outputs),
            "destination": (link.destination_antennas, 0),
        }[self.role]

    def _prepare(self, design: Design) -> Any:
        raise NotImplementedError

    def _install(self, prepared: Any) -> None:
        raise NotImplementedError


class TransmittingBlock(NodeBlock):
    """A node block that keeps its output a back-off below full scale."""

    def __init__(
        self, design: Design | None, antennas: Any, back_off_db: float, full_scale: float
    ) -> None:
        super().__init__(design, antennas)
        self._set_level(back_off_db, full_scale)
        compiled.load("conditioning")  # now, rather than while a stream waits

    def set_back_off(self, back_off_db: float) -> None:
        """Change the back-off, in dB. A design that was sounded at another one is then stale."""
        self._set_level(back_off_db, self._full_scale)

    def set_full_scale(self, full_scale: float) -> None:
        """Change the magnitude that no sample exceeds."""
        self._set_level(self._back_off_db, full_scale)

    def _set_level(self, back_off_db: float, full_scale: float) -> None:
        with self._lock:
            self._power = sample_power(back_off_db, full_scale)
            self._back_off_db: float = back_off_db
            self._full_scale: float = full_scale
            if self._design is not None:
                self.set_design(self._design)

    def _gain_for(self, power: float) -> float:
        """The gain, at most 1, that holds a design's power per sample to the back-off."""
        gain = math.sqrt(self._power / max(power, self._power))
        if gain < 0.99:
            self.warn(f"turned down by {-20 * math.log10(gain):.1f} dB to keep the back-off")
        return gain
