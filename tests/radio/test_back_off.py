"""Every antenna keeps its back-off, in the first design and after each new loading."""

import numpy as np

import ffrelay
from ffrelay.files.designs import design_arrays
from ffrelay.model import metrics
from ffrelay.optimize.measured_loading import load_measured, probe_design
from ffrelay.radio.control.link_adaptation import goodput_design
from ffrelay.radio.profile import radio_link


def loudest(design):
    """The greatest power of any antenna, for each sample."""
    link, rows = design.link, np.split(design.relay, 2, axis=1)
    source = (abs(design.precoders) ** 2).sum(axis=(0, 2)) / link.subcarriers
    relay = [metrics.relay_power(link, row, design.precoders) / link.relay_window for row in rows]
    return max(*source, *relay)


def test_no_antenna_takes_the_power_of_a_weak_one():
    sr, rd = (hop * [1, 0.1] for hop in ffrelay.rayleigh_channel(3))
    link = radio_link(sr, rd, (1e-3, 1e-3), (0.05, 0.05)).replace(streams=1, relay_taps=2)
    assert loudest(ffrelay.design(link, "rate")) > 0.09
    planned = goodput_design(link, 3, "3/4")
    probe = probe_design(planned)
    for design in (planned, probe, load_measured(probe, probe.sinr)):
        assert 0.049 < loudest(design) <= 0.05
        assert design_arrays(design)["format_version"] == 2  # which older nodes read
