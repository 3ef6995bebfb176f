"""A node's control port. No request names a file, and nothing is unpickled."""

import threading
import weakref
from typing import Any

import zmq

from ...blocks.framed.node import NodeBlock
from ...dsp.fec.belief_propagation import is_fast
from ...files.designs import design_from_bytes, design_to_bytes
from ...model import checks
from ...model.checks import InputError
from ...model.design import Design
from .. import sockets
from ..front_ends.hardware import node_status, radios_of
from .protocol import REVISION, decode, encode

_ALL = ("status", "check", "load", "design", "gain")
_REQUESTS = {
    "source": (*_ALL, "sound", "test", "probe", "cancel"),
    "relay": (*_ALL, "sound", "capture", "fetch", "tune"),
    "destination": (*_ALL, "capture", "fetch", "expect", "tally"),
}


class radio_control:
    """Lets the `ffrelay radio` commands reach a radio block, until `close` or the block's end.

    Args:
        block: A `framed_transmitter`, `radio_relay` or `framed_receiver`.
        address: PORT, on 127.0.0.1, or HOST:PORT. Whoever can reach it controls the node.
    """

    def __init__(self, block: NodeBlock, address: str | int) -> None:
        if not isinstance(block, NodeBlock):
            raise InputError(f"expected one of the three radio blocks, not {type(block).__name__}")
        self._block, self._closing = weakref.proxy(block), threading.Event()
        self._socket = sockets.open_socket(zmq.REP, address, bind=True)
        self.address = sockets.bound_address(self._socket)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        weakref.finalize(block, self.close)

    def close(self) -> None:
        """Stop listening."""
        self._closing.set()
        if self._thread.ident != threading.get_ident():  # a request may be the block's last user
            self._thread.join()

    def _serve(self) -> None:
        with self._socket as socket:
            while not self._closing.is_set():
                if socket.poll(sockets.POLL_MS):
                    try:
                        parts = socket.recv_multipart(zmq.NOBLOCK)
                    except zmq.Again:  # ZeroMQ has discarded something that was no request
                        continue
                    socket.send_multipart(self._reply(parts))

    def _reply(self, parts: list[bytes]) -> list[bytes]:
        try:
            return encode(*self._handle(*decode(parts)))
        except InputError as error:
            return encode({"error": str(error)})
        except Exception as error:  # the node must outlive any request
            return encode({"error": f"{type(error).__name__}: {error}"})

    def _handle(self, request: dict[str, Any], attachment: bytes) -> tuple[dict[str, Any], bytes]:
        block: Any = self._block
        reply: dict[str, Any] = {}
        match checks.one_of("the request", request.get("request"), _REQUESTS[block.role]):
            case "check":
                block.prepare(design_from_bytes(attachment))
            case "load":
                block.set_design(design_from_bytes(attachment))
            case "design":
                return reply, design_to_bytes(self._design())
            case "gain":
                self._set_gain(request.get("side"), request.get("gain"))
            case "probe":
                block.send_probes(
                    design_from_bytes(attachment), request.get("frames"), request.get("length")
                )
            case "expect":
                block.expect_probes(design_from_bytes(attachment))
            case "tally":
                reply, sinr = block.probe_report()
                return reply, sinr.astype("<f4").tobytes()
            case "sound":
                reply["position"] = block.sound()
            case "test":
                self._design()
                block.send_test(request.get("frames"), request.get("length"))
            case "cancel":
                block.cancel()
            case "tune":
                block.set_carrier_offset(request.get("carrier_offset"))
            case "capture":
                reply["position"] = block.start_capture(request.get("on") is True)
            case "fetch":
                samples, reply["more"] = block.take_capture()
                return reply, sockets.pack_samples(samples)
        if block.role == "destination":
            reply["fast_ldpc"] = is_fast()
        return reply | node_status(block) | {"revision": REVISION}, b""

    def _set_gain(self, side: Any, gain: Any) -> None:
        side = checks.one_of("the side", side, ("rx", "tx"))
        if (radio := radios_of(self._block).get(side)) is None:
            raise InputError(f"it has no {side} radio, and so no {side} gain")
        radio.adjust("gain", checks.real_number("the gain", gain))

    def _design(self) -> Design:
        if (design := self._block.design()) is None:
            raise InputError("it has no design yet: load one first")
        return design
