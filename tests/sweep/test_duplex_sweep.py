"""Sweeps with a loop, in half duplex and under constraints."""

import csv

import numpy as np
import pytest

import ffrelay
from ffrelay.model.loop_level import loop_level_db
from ffrelay.sweep.reader import read_experiment
from support import gaussian

QUICK = {"iterations": 5, "relay_taps": 2, "snr_db": 15}


def sweep(keys, folder=None, **tables):
    experiment = {"realisations": 1, "measure": {"enabled": False}, "sweep": QUICK | keys}
    return ffrelay.run_sweep(experiment | tables, folder)


def drawn(**settings):
    return ffrelay.draw_link(relay_taps=2, snr_db=15, **settings)


def test_each_point_is_the_design_for_its_keys():
    loop = {"loop_length": 2, "transmit_noise_db": -25, "receive_noise_db": -np.inf}
    held = {"precoders": "none", "per_antenna": True, "relay_mask": "110,011"}
    keys = {"antennas": "2x3x2x2", "duplex": ["full", "half"], "loop_db": [-np.inf, 30, 50]}
    rows = sweep(keys | loop | held, "out", plot={"y": ["rate_per_sample"]})
    kinds = [(row["duplex"], row["loop_db"]) for row in rows]
    assert kinds == [(None, None), (None, 30), (None, 50), ("half", None)]

    ideal = drawn(antennas="2x3x2x2")
    looped = [drawn(antennas="2x3x2x2", loop_db=level, **loop) for level in (30, 50)]
    assert [loop_level_db(x, x.loop) for x in looped] == pytest.approx([30, 50])
    assert (looped[0].loop.taps.shape, looped[0].loop.receive_noise_db) == ((2, 3, 2), -np.inf)
    held["relay_mask"] = [[1, 1, 0], [0, 1, 1]]
    links = [ideal, *looped, ideal.replace(duplex="half")]
    for row, link, samples in zip(rows, links, (21, 22, 22, 42), strict=True):
        expected = ffrelay.design(link, max_iterations=5, **held).sum_rate
        assert row["sum_rate"] == pytest.approx(expected)
        assert row["rate_per_sample"] == pytest.approx(expected / samples)
    # Each node sends for one slot of the two, and spends no more on a bit.
    assert rows[3]["sr_ebn0_db"] == pytest.approx(rows[0]["sr_ebn0_db"])
    with open("out/results.csv") as file:
        assert [row["howled"] for row in csv.DictReader(file)] == ["", "0", "0", ""]


def test_a_drawn_loop_has_its_level_at_any_budget():
    link = ffrelay.draw_link(loop_db=40, relay_power=1e4, relay_noise=3)
    assert loop_level_db(link, link.loop) == pytest.approx(40)


def test_the_flowgraph_measures_both():
    keys = {"duplex": ["full", "half"], "loop_db": 45, "direct_gain_db": -10, "snr_db": 8}
    for row in sweep(keys, measure={"errors": 3000}):
        assert row["ber"] == pytest.approx(row["predicted_ber"], rel=0.1)


@pytest.mark.parametrize("measure", [{"enabled": False}, {"packet_bytes": 20, "bits": 4000}])
def test_a_relay_that_howls_carries_nothing_and_spoils_no_other_trial(measure, capsys):
    # The second hop is so weak that the design takes nearly all the gain that the loop allows.
    keys = {"antennas": 1, "relay_taps": 1, "loop_db": 40, "canceller_error_db": [-np.inf, 0]}
    keys |= {"sr_snr_db": 10, "rd_snr_db": 10}
    experiment = {"realisations": 4, "measure": measure, "sweep": keys}
    results = ffrelay.run_sweep(experiment)
    assert results[0]["howled"] == 0 < results[1]["howled"]
    assert capsys.readouterr().err.count("howls") == 1
    for trial in results.trials:
        assert (trial["sum_rate"] == 0) == (trial["predicted_ber"] == 0.5) == trial["howled"]
        if trial["howled"] and "bits" in measure:
            assert (trial["ber"], trial["goodput"]) == (pytest.approx(0.5, abs=0.1), 0)


def test_a_files_loop_is_used_scaled_or_left_out():
    sr, rd = ffrelay.rayleigh_channel()
    taps = gaussian(np.random.default_rng(0), 2, 4, 2, 2)
    np.savez("air.npz", sr=[sr, sr], rd=[rd, rd], loop=taps, transmit_noise_db=-35)
    grids = [{}, {"loop_gain_db": [-np.inf, 20], "receive_noise_db": -50}, {"loop_db": 33}]
    experiment = read_experiment({"channel": {"file": "air.npz"}, "sweep": grids})
    own, none, stronger, levelled = (experiment.link(point, 1) for point in experiment.points)
    np.testing.assert_allclose([own.loop.taps, stronger.loop.taps / 10], [taps[1]] * 2)
    assert (own.loop.transmit_noise_db, stronger.loop.receive_noise_db) == (-35, -50)
    assert (own.relay_delay, none.relay_delay, none.loop) == (1, 0, None)
    assert loop_level_db(levelled, levelled.loop) == pytest.approx(33)
    assert len(levelled.loop.taps) == 4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"canceller_error_db": -50}, "applies to loop_db"),
        ({"loop_gain_db": 3}, "a channel file's loop"),
        ({"loop_db": 40, "relay_delay": 0}, "relay_delay of at least 1"),
        ({"loop_db": 40, "method": "scalar_af"}, "does not cover a link with a loop"),
        ({"duplex": "half", "method": "alternating"}, "half duplex"),
        ({"per_antenna": True, "method": "decode_forward"}, "cannot keep to a budget"),
        ({"per_antenna": 1}, "true or false"),
        ({"relay_mask": "11"}, "must have shape"),
        ({"relay_mask": "=1+1"}, "takes diagonal"),
        ({"precoders": "svd"}, "precoders"),
    ],
)
def test_bad_keys_are_refused_before_any_work(keys, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        read_experiment({"sweep": keys})
