"""Changing a running flowgraph's design: in all of its blocks, or in none."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..model.checks import InputError
from .connections import record_of
from .topology import Topology


def next_design(flowgraph: Any, old: Any, make: Callable[[], Any]) -> Any:
    """The design from ``make()`` if all the running blocks can take it; else ``old``.

    GRC's design variable calls this. It passes a design to one block after another, so a refusal
    that came later would leave the link half changed.
    """
    topology = Topology(record_of(flowgraph))
    simulated = any(block.name() == "throttle" for block in topology.blocks.values())
    try:
        with ExitStack() as stack:
            # A simulation can wait. Sharing the GIL with it makes a design ten times as slow.
            for block in topology.ours if simulated else ():
                stack.enter_context(block.paused())
            new = make()
        for block in topology.ours:
            block.check_replacement(old, new)
    except InputError as error:
        print(
            f"ffrelay: kept the design, and changed no block: {error}", file=sys.stderr, flush=True
        )
        return old
    return new
