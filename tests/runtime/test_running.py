"""Changes, faults and lifetimes in a running flowgraph."""

import numpy as np
import pmt
import pytest

import ffrelay
from ffrelay.dsp.fir import MimoFir
from flowgraphs import through
from gnuradio import blocks, gr
from support import paper_link, random_design, wait_for


@pytest.fixture
def running():
    """A relay that is fed ones, and a function that gives its latest output."""
    top, relay, probe = gr.top_block(), ffrelay.ff_relay([1]), blocks.probe_signal_c()
    top.connect(blocks.vector_source_c([1], True), relay, probe)
    top.start(4096)
    wait_for(lambda: probe.level() == 1)
    yield top, relay, probe.level
    top.stop()
    top.wait()


def post(block, message):
    block.to_basic_block()._post(pmt.intern("taps"), message)


def test_new_taps_by_setter_and_by_message(running):
    _, relay, level = running
    relay.set_taps([1, 2j, 3])
    wait_for(lambda: level() == 4 + 2j)
    post(relay, pmt.init_c32vector(2, [5, 1]))
    wait_for(lambda: level() == 6)
    post(relay, pmt.cons(pmt.to_pmt({"shape": (1, 1, 1)}), pmt.init_f32vector(1, [7])))
    wait_for(lambda: level() == 7)


def test_bad_taps_are_refused_and_the_old_ones_stay(running, capsys):
    _, relay, level = running
    with pytest.raises(ffrelay.InputError, match="do not fit"):
        relay.set_taps(np.ones((1, 2, 2)))
    wrong_shape = pmt.cons(pmt.to_pmt({"shape": (1, 2, 2)}), pmt.init_c32vector(4, [1] * 4))
    log = []
    for count, bad in enumerate([pmt.intern("x"), pmt.init_c32vector(1, [np.nan]), wrong_shape], 1):
        post(relay, bad)
        wait_for(
            lambda n=count: (
                log.append(capsys.readouterr().err) or "".join(log).count("refused") == n
            )
        )
    assert (relay.taps().ravel().tolist(), level(), relay.fault) == ([1], 1, None)


def test_a_block_survives_lock_and_unlock(running):
    top, relay, level = running
    top.lock()
    top.connect(relay, blocks.null_sink(8))
    top.unlock()
    relay.set_taps([2])
    wait_for(lambda: level() == 2)


def test_a_new_design_must_keep_the_layout():
    design = random_design(paper_link())
    for kind in (ffrelay.mimo_ofdm_modulator, ffrelay.mmse_receiver):
        with pytest.raises(ffrelay.InputError, match="same antennas"):
            kind(design).set_design(random_design(paper_link(relay_taps=1)))
    with pytest.raises(ffrelay.InputError, match="same modulation"):
        ffrelay.qam_demapper(design).set_design("16qam")


@pytest.mark.parametrize("channel_block", ["exact", "channel_model"])
def test_a_fault_ends_an_endless_run_and_is_raised(monkeypatch, channel_block):
    design = random_design(paper_link())
    monkeypatch.setattr(MimoFir, "__call__", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ffrelay.measure_ber(design, 10**15, channel_block=channel_block)


def test_a_fault_ends_gnu_radios_own_run_too_and_is_printed(monkeypatch, capsys):
    monkeypatch.setattr(MimoFir, "__call__", lambda *_: 1 / 0)
    top = gr.top_block()
    top.connect(blocks.null_source(8), ffrelay.ff_relay([1]), blocks.null_sink(8))
    top.run()
    assert "ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["mimo_channel", "mimo_channel_model", "qam_demapper"])
def test_a_second_run_gives_the_same_output(kind):
    design = random_design(paper_link())
    block = ffrelay.qam_demapper(design) if kind == "qam_demapper" else getattr(ffrelay, kind)([1])
    top, source = gr.top_block(), blocks.vector_source_c(np.exp(1j * np.arange(5001)).tolist())
    sink = blocks.vector_sink_b() if kind == "qam_demapper" else blocks.vector_sink_c()
    top.connect(source, block, sink)
    ffrelay.run(top)
    first = sink.data()
    source.rewind()
    sink.reset()
    ffrelay.run(top)
    np.testing.assert_allclose(sink.data(), first, atol=1e-5)


@pytest.mark.parametrize("run", [ffrelay.run, gr.top_block.run])
def test_a_second_run_is_free_of_the_first_ones_fault(run, monkeypatch):
    top, source, sink = gr.top_block(), blocks.vector_source_c([1] * 9), blocks.vector_sink_c()
    top.connect(source, ffrelay.ff_relay([2]), sink)
    with monkeypatch.context() as broken:
        broken.setattr(MimoFir, "__call__", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            ffrelay.run(top)
    source.rewind()
    run(top)
    assert sink.data() == [2] * 9


def test_channels_without_a_seed_do_not_share_their_noise():
    silence = np.zeros((1, 10_000), np.complex64)
    first, second = (through(lambda: ffrelay.mimo_channel([1], 1), silence)[0] for _ in range(2))
    assert abs(np.vdot(first, second)) < 500
