"""A full collection holds the GIL for about a transmitter's lead, so none may fall in a stream."""

import subprocess

OWN_FLOWGRAPH = """
import gc, sys, time, ffrelay
from gnuradio import blocks, gr
top, source = gr.top_block(), blocks.null_source(8)
top.connect(source, ffrelay.radio_output(sys.argv[1], 1, 1e9, 10, 1e5))
gc.disable()
imported = [[] for _ in range(400_000)]  # as many objects as Numba brings
gc.enable()
top.start()
while source.nitems_written(0) < 1e5:
    time.sleep(0.01)
before = gc.get_stats()[2]["collections"]
for _ in range(500_000):
    garbage = []
    garbage.append(garbage)
print(gc.get_stats()[2]["collections"] - before)
"""

NODE = """
import gc, sys, threading
from ffrelay.cli import main
def count():
    input()
    print(len(gc.get_objects()), flush=True)  # all that a collection would walk
threading.Thread(target=count, daemon=True).start()
main(["radio", *sys.argv[1:]])
"""


def test_the_objects_of_the_imports_are_collected_before_a_radio_sends(bench):
    process = bench.spawn("-c", OWN_FLOWGRAPH, bench.device("soapy", "source"))
    output, errors = process.communicate(timeout=100)
    assert output.split()[-1:] == ["0"], errors


def test_a_node_leaves_the_collector_few_objects_to_walk(bench):
    node = bench.spawn("-c", NODE, *bench.words("soapy", "source"), stdin=subprocess.PIPE)
    assert any("is running" in line for line in node.stderr)
    print(file=node.stdin, flush=True)
    assert int(node.stdout.readline()) < 10_000
