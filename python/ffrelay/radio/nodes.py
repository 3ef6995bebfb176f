"""A node's flowgraph."""

from typing import Any

from gnuradio import gr

from ..blocks.framed.node import NodeBlock
from ..blocks.framed.recordings import carry_metadata
from ..runtime.ports import connect_ports
from .front_ends.input_output import open_front_end
from .front_ends.settings import FrontEnd, check_separation


class Node(gr.top_block):
    """A radio block between its front ends. ``record`` gets a copy of what is received."""

    def __init__(
        self,
        block: NodeBlock,
        receive: FrontEnd | None = None,
        transmit: FrontEnd | None = None,
        record: FrontEnd | None = None,
    ) -> None:
        if receive and transmit:
            check_separation(receive, transmit)
        super().__init__(block.role)
        self.output: Any = None
        self._inputs = block.ports[0]
        source = self._source = open_front_end(receive) if receive else None
        if receive:
            connect_ports(self, source, block, receive.antennas)
            if record:
                recorder = open_front_end(record)
                carry_metadata(source, recorder, copy=True)
                connect_ports(self, source, recorder, receive.antennas)
        if transmit:
            self.output = open_front_end(transmit)
            carry_metadata(source, self.output, copy=False)
            connect_ports(self, block, self.output, transmit.antennas)

    def tap(self, sink: Any) -> None:
        """Give ``sink`` what is received too."""
        connect_ports(self, self._source, sink, self._inputs)
