"""The loop takes LDPC only where every node can, and sends no node what it cannot read."""

import io
from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from ffrelay.emulator.loopback import Loopback
from ffrelay.emulator.scene import Scene
from ffrelay.model.coding import FAMILIES
from ffrelay.radio.control.link_adaptation import Adapter
from ffrelay.radio.control.network import Network
from ffrelay.radio.control.protocol import PORTS


class WithOlderNode(Network):
    """One of the nodes stands in for release 0.2: it says so, and must get only what that reads."""

    def __init__(self, addresses, older):
        super().__init__(addresses)
        self._older = older

    def _ask(self, role, request, attachment=b"", **fields):
        if role == self._older and attachment:
            design = np.load(io.BytesIO(attachment))
            assert design["format_version"] == 2
            assert "ldpc" not in str(design["code"])
        reply, data = super()._ask(role, request, attachment, **fields)
        if role == self._older and "revision" in reply:
            reply["revision"] = 2
            reply.pop("fast_ldpc", None)
        return reply, data


@pytest.fixture
def scene():
    return Scene(*ffrelay.rayleigh_channel(), 25)


def test_an_older_node_keeps_the_link_convolutional_until_it_is_upgraded(scene):
    pytest.importorskip("numba")
    with Loopback(scene) as loopback:
        older = {role: WithOlderNode(loopback.network.addresses, role) for role in PORTS}
        design = Adapter(older["relay"]).redesign(older["relay"].sound(), 2, None).design
        assert design.code in FAMILIES["convolutional"]
        before = loopback.network.test(40, 500)
        for role, network in older.items():
            assert network.best_codes() == "convolutional"
            with pytest.raises(ffrelay.InputError, match=f"LDPC needs .*: upgrade the {role}$"):
                network.load(replace(design, code="ldpc-1/2"))
            with pytest.raises(ffrelay.InputError, match="LDPC needs"):
                network.probe(replace(design, code="ldpc-1/2"), 1, 1)

        assert Adapter(loopback.network).adapt().design.code in FAMILIES["ldpc"]
        after = loopback.network.test(40, 500)
        assert (after.sent, after.missed, after.bits) == (40, 0, 40 * 4000)
        assert after.goodput > 1.4 * before.goodput


def test_a_destination_without_numba_gets_the_convolutional_code(scene, monkeypatch):
    monkeypatch.setenv("FFRELAY_NUMPY", "1")
    with Loopback(scene) as loopback:
        assert loopback.network.best_codes() == "convolutional"
