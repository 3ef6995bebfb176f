"""Connecting blocks that have a port for each antenna."""

from typing import Any


def connect_ports(flowgraph: Any, upstream: Any, downstream: Any, ports: int) -> None:
    """Connect each antenna's output to the same antenna's input."""
    for port in range(ports):
        flowgraph.connect((upstream, port), (downstream, port))
