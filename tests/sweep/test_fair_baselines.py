"""A baseline pays for what it needs and no more, and is reported as it is."""

import numpy as np
import pytest

import ffrelay
from ffrelay.cli.common import design_summary


def test_an_estimate_error_does_not_lengthen_the_prefix_without_a_relay():
    channel = {"model": "EPA", "sample_rate": 5e6, "interpolation": "sinc"}
    sweep = {"method": "no_relay", "objective": "rate", "sd_snr_db": 5}
    sweep["estimate_error_db"] = [-np.inf, -100]
    exact, estimated = ffrelay.run_sweep(
        {"realisations": 1, "channel": channel, "sweep": sweep, "measure": {"enabled": False}}
    )
    assert estimated["rate_per_sample"] == pytest.approx(exact["rate_per_sample"], rel=1e-4)


@pytest.mark.parametrize(("prefix", "short"), [(None, False), (2, False), (1, True)])
def test_without_a_relay_a_prefix_is_short_only_if_it_misses_the_direct_path(prefix, short):
    link = ffrelay.draw_link(taps=3, direct_gain_db=0, cp_length=prefix)
    design = ffrelay.design(link, "rate", "no_relay")
    expected = ["a short prefix"] * short + ["a direct path"]
    assert design_summary(design)["extensions"] == expected
    assert ("a short prefix" in repr(design)) == short


def test_a_point_at_which_no_channel_carries_bits_has_a_measured_goodput_of_zero():
    sweep = {"method": "scalar_af", "objective": "goodput", "snr_db": -20}
    (row,) = ffrelay.run_sweep({"realisations": 2, "sweep": sweep})
    assert (row["goodput"], row["goodput_per_sample"], row["per"]) == (0, 0, None)
