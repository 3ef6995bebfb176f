"""Tags through the whole ideal link, and GNU Radio's tagged-stream blocks around it."""

import numpy as np
import pmt
import pytest

import ffrelay
from flowgraphs import clean_design, ideal_link, messages, tag
from gnuradio import blocks, channels, digital, gr, pdu
from support import paper_link

DESIGNS = {
    "qpsk": clean_design(),
    "64qam": clean_design(modulation="64qam", unused=[0, 7, 8]),
    "loaded": ffrelay.design(paper_link(source_power=900), "rate", target_ber=1e-9),
}


def through_link(design, *, before, after, hop=None):
    top = gr.top_block()
    chain = ideal_link(top, design, hop)
    top.connect(*before, ffrelay.qam_mapper(design), chain[0])
    top.connect(chain[-1], ffrelay.qam_demapper(design), *after)
    return top


@pytest.mark.parametrize("hop", ["mimo_channel", "mimo_channel_model"])
@pytest.mark.parametrize("name", DESIGNS)
def test_every_tag_comes_out_on_its_own_bit_with_its_own_source(name, hop):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=20_011).tolist()
    places = sorted({0, 1, len(bits) - 1, *rng.integers(len(bits), size=200).tolist()})
    tags = [tag(place, "same") for place in places]
    for each in tags:
        each.srcid = pmt.intern(f"from {each.offset}")
    source, sink = blocks.vector_source_b(bits, False, 1, tags), blocks.vector_sink_b()
    top = through_link(DESIGNS[name], before=[source], after=[sink], hop=getattr(ffrelay, hop))
    ffrelay.run(top)
    assert sink.data() == bits
    found = sorted((x.offset, str(x.key), str(x.srcid)) for x in sink.tags())
    assert found == [(place, "same", f"from {place}") for place in places]


def test_tags_on_symbols_come_back_without_our_mapper():
    design, top, sink = DESIGNS["qpsk"], gr.top_block(), blocks.vector_sink_c()
    chain = ideal_link(top, design)
    tags = [tag(place, "x") for place in (0, 31, 33, 99)]
    top.connect(blocks.vector_source_c([1j] * 100, False, 1, tags), chain[0])
    top.connect(chain[-1], sink)
    ffrelay.run(top)
    np.testing.assert_allclose(sink.data(), [1j] * 100, atol=0.01)
    assert [x.offset for x in sink.tags()] == [0, 31, 33, 99]


def test_a_tail_that_cannot_be_seen_is_reported(capsys):
    top, source = gr.top_block(), blocks.vector_source_c([1] * 100, False, 1, [tag(0, "x")])
    modulator = ffrelay.mimo_ofdm_modulator(DESIGNS["qpsk"])
    top.connect(source, channels.channel_model(), modulator, blocks.null_sink(8))
    top.connect((modulator, 1), blocks.null_sink(8))
    ffrelay.run(top)
    assert "put Copy before it" in capsys.readouterr().err


def test_an_untagged_stream_still_ends_with_its_last_whole_symbol():
    source, sink = blocks.vector_source_b([1] * 200), blocks.vector_sink_b()
    ffrelay.run(through_link(DESIGNS["qpsk"], before=[source], after=[sink]))
    assert len(sink.data()) == 192


@pytest.mark.parametrize("paced", [False, True])
@pytest.mark.parametrize(("name", "length"), [("qpsk", 1), ("64qam", 97), ("loaded", 1500)])
def test_packets_of_any_length_pass_the_stock_crc(name, length, paced):
    data, key = np.random.default_rng(0).integers(256, size=(7, length)).tolist(), "length"
    before = [blocks.vector_source_b(np.ravel(data).tolist()), *[blocks.throttle(1, 1e5)] * paced]
    before += [blocks.stream_to_tagged_stream(1, 1, length, key), digital.crc32_bb(False, key)]
    to_pdu, store = pdu.tagged_stream_to_pdu(gr.types.byte_t, key), blocks.message_debug()
    top = through_link(
        DESIGNS[name],
        before=[*before, blocks.repack_bits_bb(8, 1, key)],
        after=[blocks.repack_bits_bb(1, 8, key), digital.crc32_bb(True, key), to_pdu],
    )
    top.msg_connect(to_pdu, "pdus", store, "store")
    ffrelay.run(top)
    assert [pmt.u8vector_elements(pmt.cdr(x)) for x in messages(store)] == data
