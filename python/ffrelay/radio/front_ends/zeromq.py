"""Blocks that carry samples over ZeroMQ.

They interoperate with GNU Radio's PUSH and PULL blocks, which a malformed message would stop.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import zmq

from ...model.checks import Array, InputError
from ...runtime.block import COMPLEX, Block
from .. import sockets

_FLUSH_MS = 2000
_TWO_MESSAGES = 2 * 8 * sockets.SAMPLES_PER_MESSAGE  # bytes on each antenna


class _ZmqBlock(Block):
    def ask_for_buffers(self, before: int, after: int) -> None:
        super().ask_for_buffers(max(before, _TWO_MESSAGES), max(after, _TWO_MESSAGES))

    def change(self, parameter: str, value: Any) -> None:
        if parameter in ("device", "antennas"):  # a radio's settings mean nothing here
            super().change(parameter, value)

    def set_device(self, device: str) -> None:
        """Move to another address."""
        kind, _, address = device.partition(":")
        if kind != "zmq":
            raise InputError("another kind of front end needs the flowgraph to start again")
        if sockets.endpoint(address) != self._endpoint:
            with self._lock:
                old = self._close
                self._open(address)
                old()

    def _open(self, address: str) -> None:
        self._endpoint = sockets.endpoint(address)
        self._close: Callable[[], object] = self._connect(address)

    def _connect(self, address: str) -> Callable[[], object]:
        raise NotImplementedError


class ZmqSource(_ZmqBlock):
    """Connects a PULL socket. A message that is not whole samples is dropped."""

    def __init__(self, address: str, antennas: int) -> None:
        super().__init__("zmq source", [], [COMPLEX] * antennas)
        self._open(address)
        self._unsent: Array = np.zeros((antennas, 0), COMPLEX)
        self._dropped = 0

    def _connect(self, address: str) -> Callable[[], object]:
        self._socket = sockets.open_socket(zmq.PULL, address, bind=False)
        return weakref.finalize(self, self._socket.close)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._unsent.size and self._socket.poll(sockets.POLL_MS):
            try:
                self._unsent = sockets.unpack_samples(self._socket.recv(), len(outputs))
            except InputError as error:
                self._dropped += 1
                if self._dropped.bit_count() == 1:  # ever less often
                    self.warn(f"dropped {self._dropped} messages so far: {error}")
        samples, self._unsent = np.split(self._unsent, [len(outputs[0])], axis=1)
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        return samples.shape[1]


class ZmqSink(_ZmqBlock):
    """Binds a PUSH socket, and waits rather than lose a sample."""

    def __init__(self, address: str, antennas: int) -> None:
        super().__init__("zmq sink", [COMPLEX] * antennas, [])
        self._open(address)

    def _connect(self, address: str) -> Callable[[], object]:
        context = zmq.Context()  # its own, since only ending a context waits for the last samples
        self._socket = sockets.open_socket(zmq.PUSH, address, bind=True, context=context)
        self.address = sockets.bound_address(self._socket)
        return weakref.finalize(self, _flush, context, self._socket)

    def keeps_time(self) -> bool:
        return True

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._socket.poll(sockets.POLL_MS, zmq.POLLOUT):
            return 0
        count = min(len(inputs[0]), sockets.SAMPLES_PER_MESSAGE)
        try:
            self._socket.send(sockets.pack_samples([x[:count] for x in inputs]), zmq.NOBLOCK)
        except zmq.Again:  # the peer has just left
            return 0
        self.consume_each(count)
        return count


def _flush(context: zmq.Context, socket: zmq.Socket) -> None:
    socket.close(_FLUSH_MS)
    context.term()
