"""A loop's measured taps in a channel file."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

import ffrelay
from ffrelay.cli import main
from ffrelay.model.loop_level import loop_level_db
from support import gaussian

SR, RD = ffrelay.rayleigh_channel(0, "2x3x2x1")
LOOP = 30 * gaussian(np.random.default_rng(0), 4, 3, 2)
ARRAYS = {"sr": SR, "rd": RD, "loop": LOOP}


def npz(**entries):
    np.savez("air.npz", **ARRAYS | entries)
    return "air.npz"


def mat():
    arrays = {"F": SR, "G": RD, "loopTaps": LOOP}
    scipy.io.savemat("air.mat", {name: x.transpose(1, 2, 0) for name, x in arrays.items()})
    return "air.mat"


def table():
    rows = ["hop,tap,rx,tx,re,im"]
    for hop, taps in ARRAYS.items():
        rows += [f"{hop},{t},{r},{c},{x.real},{x.imag}" for (t, r, c), x in np.ndenumerate(taps)]
    Path("air.csv").write_text("\n".join(rows))
    return "air.csv"


@pytest.mark.parametrize("write", [npz, mat, table])
def test_every_way_in_gets_the_loop(write):
    name = write()
    assert main(["design", "--channel", name, "--max-iterations", "1", "-o", "d.npz"]) == 0
    designs = ffrelay.load_design("d.npz"), ffrelay.design_variable(name, relay_taps=1)
    for link in (ffrelay.load_link(name), *(design.link for design in designs)):
        np.testing.assert_allclose(link.loop.taps, LOOP)
        assert (link.relay_delay, link.loop.transmit_noise_db) == (1, -30)


def test_its_levels_and_delay_come_with_it_and_give_way_to_the_users():
    name = npz(transmit_noise_db=-40, loop_canceller_error_db=-50.0, relay_delay=3)
    link = ffrelay.load_link(name)
    assert (link.loop.transmit_noise_db, link.loop.canceller_error_db) == (-40, -50)
    assert link.relay_delay == 3
    link = ffrelay.design_variable(name, relay_taps=1, loop_db=25, canceller_error_db=-60).link
    assert (link.loop.transmit_noise_db, link.loop.canceller_error_db) == (-40, -60)
    assert loop_level_db(link, link.loop) == pytest.approx(25)
    np.testing.assert_allclose(link.loop.taps / link.loop.taps[0, 0, 0], LOOP / LOOP[0, 0, 0])


def test_a_design_file_serves_as_a_channel_file_with_its_loop():
    ffrelay.design_variable((SR, RD), relay_taps=1, loop=LOOP, receive_noise_db=-45).save("d.npz")
    loop = ffrelay.load_link("d.npz").loop
    np.testing.assert_array_equal(loop.taps, LOOP)
    assert (loop.receive_noise_db, loop.canceller_error_db) == (-45, -np.inf)


def test_half_duplex_leaves_the_loop_out():
    flags = ["--duplex", "half", "--max-iterations", "1", "-o", "d.npz"]
    assert main(["design", "--channel", npz(), *flags]) == 0
    for link in (ffrelay.load_design("d.npz").link, ffrelay.load_link("air.npz", duplex="half")):
        assert (link.loop, link.duplex, link.relay_delay) == (None, "half", 0)


def test_a_scripts_counter_is_no_loop():
    scipy.io.savemat("all.mat", {"sr": [1, 0.5], "rd": [1, 0.5], "loop": 7})
    assert ffrelay.load_link("all.mat").loop is None


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"loop": LOOP.swapaxes(1, 2)}, "loop is for 2 x 3 antennas"),
        ({"loop_taps": LOOP}, "keep just one"),
        ({"loop": LOOP * np.nan}, "loop"),
        ({"relay_delay": 0}, "relay_delay of at least 1"),
        ({"transmit_noise_db": [-30, -40]}, "one number"),
        ({"receive_noise_db": 1e3}, "receive_noise_db must be from"),
    ],
)
def test_a_bad_loop_is_refused(entries, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.load_link(npz(**entries))
