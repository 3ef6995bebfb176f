"""A design's own code, as two blocks around the ideal link."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from flowgraphs import clean_design, ideal_link, tag, through
from gnuradio import blocks, gr
from support import paper_link


def coded_link(design, bits, packet_bytes, tags=()):
    """The sink after the whole link, with the design's noise."""
    top, link, sink = gr.top_block(), design.link, blocks.vector_sink_b()
    noises = iter([(link.relay_noise, 1), (link.destination_noise, 2)])
    first, *_, last = ideal_link(
        top, design, lambda taps: ffrelay.mimo_channel(taps, *next(noises))
    )
    encoder = ffrelay.fec_encoder(design, packet_bytes=packet_bytes)
    decoder = ffrelay.fec_decoder(design, packet_bytes=packet_bytes)
    source = blocks.vector_source_b(bits.tolist(), False, 1, list(tags))
    top.connect(source, encoder, ffrelay.qam_mapper(design), first)
    top.connect(last, ffrelay.qam_demapper(design, soft=True), decoder, sink)
    ffrelay.run(top)
    return sink


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
def test_they_lose_about_as_many_packets_as_measure_ber(code):
    link = paper_link(source_power=300, relay_power=300)
    design = ffrelay.design(link, "goodput", code=code, margin_db=-0.7)
    bits = np.random.default_rng(0).integers(0, 2, (150, 12000), np.uint8)
    got = np.reshape(coded_link(design, bits.ravel(), 1500).data(), bits.shape)
    lost, measured = (got != bits).any(axis=1).sum(), ffrelay.measure_ber(design, bits.size)
    assert 10 < measured.packets.lost < 100
    assert lost == pytest.approx(measured.packets.lost, abs=4 * np.sqrt(measured.packets.lost))


@pytest.mark.parametrize("code", [None, "2/3", "ldpc-5/6"])
def test_whole_packets_arrive_with_their_tags(code):
    design = replace(clean_design(), code=code)
    bits = np.random.default_rng(0).integers(0, 2, 8 * 88, np.uint8)
    sink = coded_link(design, bits, 11, [tag(88 * k, "packet_len", 88) for k in range(8)])
    np.testing.assert_array_equal(sink.data(), bits)
    assert [x.offset for x in sink.tags()] == [88 * k for k in range(8)]


def test_the_output_does_not_depend_on_the_scheduler():
    design = replace(clean_design(), code="ldpc-1/2")
    bits = np.random.default_rng(0).integers(0, 2, (1, 5000), np.uint8)
    whole, cut = (
        through(lambda: ffrelay.fec_encoder(design, packet_bytes=200), bits, most)[0]
        for most in (None, 777)
    )
    assert whole.shape == (1, 3 * 3584)  # 1600 bits and two words' parity, in 56 OFDM symbols
    np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize("block", ["fec_encoder", "fec_decoder"])
def test_only_a_design_with_the_same_code_and_loading_replaces_another(block):
    design, make = replace(clean_design(), code="ldpc-1/2"), getattr(ffrelay, block)
    make(design).set_design(replace(clean_design(2), code="ldpc-1/2"))
    for other in (replace(design, code="1/2"), replace(design, modulation="16qam")):
        with pytest.raises(ffrelay.InputError, match="cannot change its code or its loading"):
            make(design).set_design(other)
    with pytest.raises(ffrelay.InputError, match="expected a design"):
        make("ldpc-1/2")
    with pytest.raises(ffrelay.InputError, match="packet_bytes"):
        make(design, packet_bytes=0)


@pytest.mark.parametrize("code", ["3/4", "ldpc-1/2"])
def test_a_second_run_forgets_the_bits_that_completed_no_packet(code):
    design, top, sink = replace(clean_design(), code=code), gr.top_block(), blocks.vector_sink_b()
    bits = np.random.default_rng(0).integers(0, 2, 2 * 12000 + 5, np.uint8)
    source = blocks.vector_source_b(bits.tolist())
    mapping = ffrelay.qam_mapper(design), ffrelay.qam_demapper(design, soft=True)
    top.connect(source, ffrelay.fec_encoder(design), *mapping, ffrelay.fec_decoder(design), sink)
    for _ in range(2):
        source.rewind()
        sink.reset()
        ffrelay.run(top)
        np.testing.assert_array_equal(sink.data(), bits[:-5])
