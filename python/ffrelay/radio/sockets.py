"""ZeroMQ sockets, and samples on them."""

import re
from typing import Any

import numpy as np
import zmq

from ..dsp.conditioning import sanitized
from ..model.checks import Array, InputError

MAX_MESSAGE_BYTES = 2**27
POLL_MS = 50
SAMPLES_PER_MESSAGE = 2**15

_QUEUE = 4  # messages. A short queue keeps the delay from source to destination short.
_LOCAL_BYTES = 2**18  # in the system's own queue, which on loopback would grow to megabytes


def endpoint(address: str | int) -> str:
    """A ZeroMQ endpoint for PORT, HOST:PORT or tcp://HOST:PORT. The host defaults to 127.0.0.1.

    >>> endpoint(5555)
    'tcp://127.0.0.1:5555'
    """
    match = re.fullmatch(r"(?:tcp://)?(?:([\w.*-]*):)?([0-9]{1,5})", str(address), re.ASCII)
    if not match or int(match[2]) > 65535:
        raise InputError(f"{address!r} is not an address: expected PORT or HOST:PORT")
    host = "127.0.0.1" if match[1] in (None, "", "localhost") else match[1]
    return f"tcp://{host}:{int(match[2])}"


def open_socket(kind: int, address: str | int, *, bind: bool, context: Any = None) -> Any:
    """Bind or connect a socket. Port 0 binds a free one, which `bound_address` tells."""
    where = endpoint(address)
    socket = (context or zmq.Context.instance()).socket(kind)
    socket.hwm, socket.linger, socket.maxmsgsize = _QUEUE, 0, MAX_MESSAGE_BYTES
    if where.startswith("tcp://127."):
        socket.sndbuf = socket.rcvbuf = _LOCAL_BYTES
    try:
        (socket.bind if bind else socket.connect)(where)
    except zmq.ZMQError as error:
        socket.close(0)
        action = "listen on" if bind else "connect to"
        raise InputError(f"cannot {action} {where}: {zmq.strerror(error.errno or 0)}") from None
    return socket


def bound_address(socket: Any) -> str:
    """Where a socket listens."""
    return socket.last_endpoint.decode()


def pack_samples(samples: list[Array] | Array) -> bytes:
    """Interleave antennas as GNU Radio's ZeroMQ blocks do with a vector length, and no tags."""
    return np.stack(list(samples), axis=1).astype("<c8", copy=False).tobytes()


def unpack_samples(message: bytes, antennas: int) -> Array:
    """The samples in a message, (antenna, time), with zeros in place of any that are not finite."""
    if len(message) % (8 * antennas):
        raise InputError(f"{len(message)} bytes are not whole samples of {antennas} antennas")
    return sanitized(
        np.frombuffer(message, "<c8").reshape(-1, antennas).T.astype(np.complex64, "C")
    )
