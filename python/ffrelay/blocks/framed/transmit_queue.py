"""What waits to be sent."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import pmt

from ..messages import bytes_from_message

MOST_BYTES = 2**26

_BYTES_FOR_EACH = 256  # that a PDU takes besides its payload


class Outbox:
    """Payloads in order: PDUs, up to a limit, and iterators, which are drawn only when needed."""

    def __init__(self, pdu_kind: int) -> None:
        self._pdu_kind = pdu_kind
        self._entries: deque[Any] = deque()
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def full(self) -> bool:
        """Whether no more PDUs may be added."""
        return self._bytes >= MOST_BYTES

    def add_pdu(self, vector: Any) -> None:
        """Add a u8vector. It is read only when its turn comes, so that a flood is cheap."""
        self._bytes += pmt.length(vector) + _BYTES_FOR_EACH
        self._entries.append(vector)

    def add(self, kind: int, payloads: Iterator[bytes]) -> None:
        """Add packets of one kind."""
        self._entries.append((kind, payloads))

    def take(self) -> tuple[int, bytes] | None:
        """The next packet's kind and payload, if any."""
        while self._entries:
            if not isinstance(first := self._entries[0], tuple):
                data = bytes_from_message(self._entries.popleft())
                self._bytes -= len(data) + _BYTES_FOR_EACH
                return self._pdu_kind, data
            if (payload := next(first[1], None)) is not None:
                return first[0], payload
            self._entries.popleft()
        return None

    def put_back(self, kind: int, payload: bytes) -> None:
        """Undo `take`."""
        self._entries.appendleft((kind, iter([payload])))

    def clear(self) -> None:
        """Forget everything."""
        self._entries.clear()
        self._bytes = 0
