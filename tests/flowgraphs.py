"""Running one block under the real scheduler."""

import gc

import numpy as np
import pmt

import ffrelay
from gnuradio import blocks, gr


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
    sink = blocks.vector_sink_b if signature.sizeof_stream_item(0) == 1 else blocks.vector_sink_c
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
