"""When the controller takes frames for lost."""

import math
import time

import numpy as np
import pytest

import ffrelay
from ffrelay.radio.control.client import Reply
from ffrelay.radio.control.network import Network
from ffrelay.radio.control.protocol import PORTS
from support import paper_link


class BusyDestination(Network):
    """Scripted nodes. The source sends five frames, which arrive after so many more requests.

    Nothing shows progress meanwhile, and the destination's second answer takes longer than the
    0.4 s for which a controller waits on nodes with no lead.
    """

    def __init__(self, design, requests):
        super().__init__(dict(PORTS))
        self._sinr = np.ones(design.bits.shape, "<f4").tobytes()
        self._requests, self._asked, self._sent = requests, 0, 0

    def _ask(self, role, request, attachment=b"", **fields):
        reply = {"role": role, "revision": 3, "samples": 0}
        if role != "destination":
            self._sent += fields.get("frames", 0)
            return Reply(reply, frames=self._sent, lead=0, sample_rate=1e9), b""
        self._asked += bool(self._sent)
        if self._asked == 2:
            time.sleep(0.5)
        count = self._sent if self._asked > self._requests else 0
        reply |= dict.fromkeys(("heard", "intact", "received"), count)
        reply |= dict.fromkeys(("last", "counter"), count - 1 if count else None)
        return Reply(reply, damaged=0, bits=0, errors=0, level=1), self._sinr


@pytest.mark.parametrize(("requests", "arrived"), [(5, 5), (math.inf, 0)])
def test_a_slow_answer_loses_no_frame_and_a_dead_link_ends_the_wait(requests, arrived):
    design = ffrelay.design(paper_link())
    assert BusyDestination(design, requests).probe(design, 5, 100).intact == arrived
    assert BusyDestination(design, requests).test(5, 100).received == arrived
