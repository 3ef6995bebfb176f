"""Making requests of the three nodes' control ports."""

import time
from collections.abc import Callable
from typing import Any

import zmq

from ...model import checks
from ...model.checks import InputError
from .. import sockets
from .protocol import PORTS, decode, encode

PAUSE_SECONDS = 0.05  # between the requests of a wait

_REPLY_SECONDS = 10


class Reply(dict[str, Any]):
    """A node's answer, whose entries are checked as they are used."""

    def number(self, name: str) -> int:
        return checks.whole_number(f"a node's {name}", self.get(name), 0)

    def figure(self, name: str) -> float:
        return checks.real_number(f"a node's {name}", self.get(name))

    def antennas(self, side: int) -> int:
        ports = checks.shaped_array("a node's ports", self.get("ports"), (2,), float)
        return checks.whole_number("a node's antennas", ports[side], high=checks.MAX_ANTENNAS)


class Client:
    """``watch`` is called while waiting, and may raise to give up."""

    def __init__(self, addresses: dict[str, Any], watch: Callable[[], None]) -> None:
        self.addresses = {role: sockets.endpoint(addresses[role]) for role in PORTS}
        self._watch = watch

    def status(self, role: str) -> Reply:
        """A node's state and counts."""
        status = self._ask(role, "status")[0]
        if status.get("role") != role:
            raise InputError(f"{self.addresses[role]} is the {status.get('role')}, not the {role}")
        return status

    def _pause(self) -> None:
        self._watch()
        time.sleep(PAUSE_SECONDS)

    def _ask(
        self,
        role: str,
        request: str,
        attachment: bytes = b"",
        seconds: float = _REPLY_SECONDS,
        **fields: Any,
    ) -> tuple[Reply, bytes]:
        address, deadline = self.addresses[role], time.monotonic() + seconds
        with sockets.open_socket(zmq.REQ, address, bind=False) as socket:
            socket.send_multipart(encode({"request": request, **fields}, attachment))
            while not socket.poll(sockets.POLL_MS):
                self._watch()
                if time.monotonic() > deadline:
                    raise RuntimeError(f"the {role} does not answer at {address}: is it running?")
            reply, data = decode(socket.recv_multipart())
        if "error" in reply:
            raise InputError(f"the {role} refused: {reply['error']}")
        return Reply(reply), data
