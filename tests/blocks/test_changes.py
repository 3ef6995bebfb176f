"""A design that changes while the ideal link runs."""

import numpy as np
import pytest

import ffrelay
from flowgraphs import clean_design, ideal_link, running
from gnuradio import blocks, gr
from support import paper_link, wait_for

FIRST = clean_design()


class Testbed(gr.top_block):
    __test__ = False

    def __init__(self, hop=None):
        super().__init__()
        self.design, self.chain = FIRST, ideal_link(self, FIRST, hop)
        self.mapper, self.demapper = ffrelay.qam_mapper(FIRST), ffrelay.qam_demapper(FIRST)
        self.counter, pace = ffrelay.error_counter(20_000), blocks.throttle(1, 2e6)
        self.connect(ffrelay.bit_source(), pace, self.mapper, self.chain[0])
        self.connect(self.chain[-1], self.demapper, (self.counter, 1))
        self.connect(pace, (self.counter, 0))

    def offer(self, make):
        """Pass a design on as GRC's generated code does."""
        design = self.design = ffrelay.next_design(self, self.design, make)
        modulator, first_hop, relay, second_hop, receiver = self.chain
        first_hop.change("taps", design.link.sr)
        for block in (self.demapper, receiver, modulator, self.mapper):
            block.change("design", design)
        relay.change("taps", design)
        second_hop.change("taps", design.link.rd)

    def settles(self):
        """Whether, after a while, whole reports have no error."""
        due = self.counter.bits() + 400_000
        return wait_for(lambda: self.counter.bits() > due and self.counter.recent_ber() == 0)


def test_any_layout_is_followed_in_step(capsys):
    loaded = ffrelay.design(paper_link(source_power=900), "rate", target_ber=1e-9)
    designs = [clean_design(relay_taps=9), clean_design(2, "64qam", relay_taps=2), loaded]
    designs += [clean_design(subcarriers=50, streams=1, unused=[0]), FIRST]
    with running(Testbed()) as top:
        for design in designs:
            top.offer(lambda design=design: design)
            assert top.design is design
            assert top.settles()
        for design in 5 * designs:  # faster than the stream takes them
            top.offer(lambda design=design: design)
        assert top.settles()
    assert "kept" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: clean_design(antennas="2x3x2"), "do not fit"),
        (lambda: clean_design(antennas="3x2x2"), "antennas"),
        (lambda: clean_design(taps=4), "built for 3 taps"),
        (lambda: clean_design(streams=3), "3 streams need"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(capsys, make, cause):
    with running(Testbed(ffrelay.mimo_channel_model)) as top:
        top.offer(make)
        top.settles()
    assert (top.design, top.counter.errors()) == (FIRST, 0)
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_receiver_without_its_modulator_names_the_prefix():
    top, receiver = gr.top_block(), ffrelay.mmse_receiver(FIRST)
    top.connect(receiver, blocks.null_sink(8))
    with pytest.raises(ffrelay.InputError, match="the cyclic prefix from 7 to 5"):
        receiver.set_design(clean_design(relay_taps=2))


def test_a_design_of_the_same_layout_changes_one_block_alone():
    top, other = Testbed(), clean_design(5)
    top.chain[0].set_design(other)
    with running(top):
        wait_for(lambda: top.counter.bits() > 50_000)
    assert top.counter.ber() > 0.2


def test_other_parameters_are_followed_or_refused_without_raising(capsys):
    source, channel = ffrelay.bit_source(10), ffrelay.mimo_channel([1], 1, 1)
    source.change("count", 1000)
    channel.change("noise_variance", -1)
    ffrelay.framed_transmitter(antennas=1).change("antennas", 2)
    first, second = capsys.readouterr().err.splitlines()
    assert "kept its noise variance" in first
    assert "start the flowgraph again" in second
    top, sink = gr.top_block(), blocks.vector_sink_c()
    channel.change("noise_variance", 0)
    top.connect(source, ffrelay.qam_mapper("bpsk"), channel, sink)
    ffrelay.run(top)
    assert np.abs(sink.data()).tolist() == [1] * 1000


def test_a_change_stays_on_its_own_link():
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(2)]
    source, mappers = ffrelay.bit_source(4000), [ffrelay.qam_mapper("qpsk") for _ in sinks]
    for mapper, sink in zip(mappers, sinks, strict=True):
        top.connect(source, mapper, sink)
        top.connect(mapper, ffrelay.qam_demapper("qpsk"), blocks.null_sink(1))
    mappers[0].set_design("16qam")
    ffrelay.run(top)
    assert [len(set(sink.data())) for sink in sinks] == [16, 4]


def test_a_throttled_flowgraph_waits_for_a_design_and_then_goes_on():
    def make():
        before = top.mapper.frames_done
        design = ffrelay.design(paper_link(source_power=1e9, relay_power=1e9))
        assert top.mapper.frames_done == before
        return design

    with running(Testbed()) as top:
        assert top.settles()
        top.offer(make)
        assert top.settles()
