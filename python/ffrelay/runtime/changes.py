"""Following a GRC variable that changes while the flowgraph runs."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

from ..model.checks import InputError
from .graph import Member, is_throttled, members


class Changeable(Member):
    """A block whose GRC callbacks never raise: in a Qt flowgraph that would abort the program."""

    name: Callable[[], str]

    def change(self, parameter: str, value: Any) -> None:
        """Call ``set_PARAMETER(value)``, or say on stderr why the parameter stays as it is."""
        setter = getattr(type(self), f"set_{parameter}", None)
        try:
            if setter is None:
                raise InputError("it is fixed once the block is made, so start the flowgraph again")
            setter(self, value)
        except InputError as error:
            self.warn(f"kept its {parameter.replace('_', ' ')}: {error}")

    def check_replacement(self, old: Any, new: Any) -> None:
        """Raise if this block takes anything from design ``old``, and could not from ``new``."""

    def held(self) -> AbstractContextManager[Any]:
        """A context in which this block takes no step, if it can wait."""
        return nullcontext()

    def warn(self, text: str) -> None:
        """Tell the user something without stopping."""
        print(f"{self.name()}: {text}", file=sys.stderr, flush=True)


def next_design(flowgraph: Any, old: Any, make: Callable[[], Any]) -> Any:
    """The design from ``make()`` if all the running blocks can take it; else ``old``.

    GRC's design variable calls this. It passes a design to one block after another, so a refusal
    that came later would leave the link half changed.
    """
    blocks = [block for block in members(flowgraph) if isinstance(block, Changeable)]
    try:
        with ExitStack() as stack:
            # A simulation can wait. Sharing the GIL with it makes a design ten times as slow.
            for block in blocks if is_throttled(flowgraph) else ():
                stack.enter_context(block.held())
            new = make()
        for block in blocks:
            block.check_replacement(old, new)
    except InputError as error:
        print(
            f"ffrelay: kept the design, and changed no block: {error}", file=sys.stderr, flush=True
        )
        return old
    return new
