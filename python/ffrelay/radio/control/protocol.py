"""Messages on a control port: a JSON object, and an attachment of bytes."""

import json
from typing import Any

from ...model.checks import InputError

VERSION = 1  # of the envelope
# Of the requests, which only grow, so that an earlier client keeps working. A node tells its own.
# Revision 2 added design, gain, probe, expect and tally. Revision 3 reads designs of version 3,
# and a destination tells whether its LDPC decoder is fast.
REVISION = 3
PORTS = {"source": 52001, "relay": 52002, "destination": 52003}
HOP_ENDS = {"sr": ("source", "relay"), "rd": ("relay", "destination")}

_MAX_JSON_BYTES = 2**16


def encode(fields: dict[str, Any], attachment: bytes = b"") -> list[bytes]:
    """The two parts of a message."""
    return [json.dumps(fields | {"version": VERSION}, allow_nan=False).encode(), attachment]


def decode(parts: list[bytes]) -> tuple[dict[str, Any], bytes]:
    """Undo `encode`."""
    if len(parts) != 2 or len(parts[0]) > _MAX_JSON_BYTES:
        raise InputError("expected two parts: a short JSON object, and an attachment")
    try:
        fields = json.loads(parts[0])
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or fields.pop("version", None) != VERSION:
        raise InputError(f"expected a JSON object of protocol version {VERSION}")
    return fields, parts[1]
