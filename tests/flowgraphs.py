"""Running one block under the real scheduler."""

import gc
import itertools
from contextlib import contextmanager

import numpy as np
import pmt

import ffrelay
from gnuradio import blocks, gr
from support import paper_link


def tag(offset, key, value=1):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def feed(top, block, inputs, tags=None):
    for port, row in enumerate(inputs):
        source = blocks.vector_source_b if row.dtype == np.uint8 else blocks.vector_source_c
        top.connect(source(row.tolist(), False, 1, (tags or {}).get(port, [])), (block, port))


def through(make, inputs, most=None, tags=None):
    """Run the block that ``make`` returns, held by nothing but the flowgraph.

    Returns its outputs, and each one's tags. ``most`` limits every call of the scheduler.
    """
    top, block = gr.top_block(), make()
    feed(top, block, inputs, tags)
    signature = block.output_signature()
    kinds = {1: blocks.vector_sink_b, 4: blocks.vector_sink_f, 8: blocks.vector_sink_c}
    sink = kinds[signature.sizeof_stream_item(0)]
    sinks = [sink() for _ in range(signature.min_streams())]
    for port, each in enumerate(sinks):
        top.connect((block, port), each)
    del block
    gc.collect()
    top.start(most or 10**7)
    ffrelay.run(top, started=True)
    found = [sorted((x.offset, str(x.key)) for x in each.tags()) for each in sinks]
    return np.array([each.data() for each in sinks]), found


def messages(debug):
    return [debug.get_message(k) for k in range(debug.num_messages())]


def ideal_link(top, design, hop=None):
    """Wire the modulator, both hops, the relay and the receiver, without noise. Returns them."""
    hop, link = hop or ffrelay.mimo_channel, design.link
    chain = [ffrelay.mimo_ofdm_modulator(design), hop(link.sr), ffrelay.ff_relay(design)]
    chain += [hop(link.rd), ffrelay.mmse_receiver(design)]
    for before, after in itertools.pairwise(chain):
        for port in range(before.output_signature().min_streams()):
            top.connect((before, port), (after, port))
    return chain


def clean_design(seed=1, modulation="qpsk", **options):
    """A design that makes no errors without noise, and is quick to make."""
    link = paper_link(seed, source_power=1e7, relay_power=1e7, **options)
    return ffrelay.design(link, modulation=modulation, max_iterations=20)


@contextmanager
def running(top):
    top.start()
    try:
        yield top
    finally:
        top.stop()
        top.wait()
