"""Loading for measured SINRs."""

import numpy as np
import pytest

import ffrelay
from ffrelay.optimize.goodput import delivery
from ffrelay.optimize.measured_loading import load_measured, probe_design
from support import paper_link


@pytest.mark.parametrize("power", [30, 3000])
def test_a_probe_reaches_every_stream_and_loads_nearly_as_well_as_the_design(power):
    design = ffrelay.design(
        paper_link(source_power=power, relay_power=power, unused=[0]), "goodput"
    )
    probe = probe_design(design)
    assert (probe.sinr[1:] > 0).all()
    loaded = load_measured(probe, probe.sinr)
    for each in (probe, loaded):
        np.testing.assert_array_equal(each.relay, design.relay)
        assert max(each.source_power_used, each.relay_power_used) == pytest.approx(power)
        assert max(each.source_power_used, each.relay_power_used) <= power
    best, (lost, goodput) = (delivery(x.sinr, x.bits, x.code) for x in (design, loaded))
    assert lost < 0.02
    assert goodput > 0.85 * best.goodput


def test_a_stream_that_measures_badly_gets_neither_bits_nor_power():
    probe = probe_design(ffrelay.design(paper_link(source_power=3000, relay_power=3000), "rate"))
    sinr = probe.sinr
    sinr[3] = 1e-3, np.nan
    loaded = load_measured(probe, sinr, code="1/2")
    assert (loaded.code, loaded.precoders[3].any(), loaded.bits[2].all()) == ("1/2", False, True)
