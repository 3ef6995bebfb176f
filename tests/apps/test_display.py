"""The destination's display."""

import json

import pytest

from support import python

SHOW = """
import json, time, ffrelay, numpy as np
from gnuradio import blocks, gr
from PyQt5 import QtWidgets
from ffrelay.blocks.framed.monitor import HISTORY, POINTS, Monitor

link = ffrelay.Link(np.eye(2)[None], np.eye(2)[None], subcarriers=64, source_power=4,
                    relay_power=4, relay_noise=1e-4, destination_noise=1e-4, unused=[0])
design = ffrelay.design(link, modulation="16qam")
application, top = QtWidgets.QApplication([]), gr.top_block()
source, receiver = ffrelay.framed_transmitter(design), ffrelay.framed_receiver(design)
air = ffrelay.mimo_channel(link.sr, 1e-4, 1)
display, monitor = ffrelay.link_display(), Monitor(2, 64)
sinks = [blocks.vector_sink_c(POINTS) for _ in range(2)]
sinks += [blocks.vector_sink_f(size) for size in [64] * 4 + [HISTORY] * 2]
for k in range(2):
    top.connect((source, k), blocks.throttle(8, 1e5), (air, k), (receiver, k))
    top.connect((air, k), (display, k))
for k, sink in enumerate(sinks):
    top.connect((monitor, k), sink)
source.send_test(10**6, 200)
display.widget.resize(1200, 700)
display.widget.show()
top.start()
while len(sinks[-1].data()) < 50 * HISTORY:
    application.processEvents()
    time.sleep(0.02)
image, status = display.widget.grab().toImage(), source.status()
top.stop()
top.wait()
bits = np.array(sinks[4].data())[-64:]
print(json.dumps({
    "sinr": np.median(sinks[2].data()[-64:]), "bits": bits.sum() / 63,
    "loss": sinks[6].data()[-1], "goodput": np.mean(sinks[7].data()[-10:]),
    "sent": 1600 * status["frames"] / status["frame_samples"],
    "drawn": sum(image.pixel(x, y) == 0xFFD55E00 for x in range(850, 1200) for y in range(250)),
}))
"""


@pytest.mark.usefixtures("grc_home")
def test_the_display_draws_what_the_link_does():
    shown = json.loads(python("-c", SHOW))
    assert shown["sinr"] == pytest.approx(24, abs=2.5)  # 4 / 128 against 1e-4, less the estimate's
    assert (shown["bits"], shown["loss"]) == (4, 0)
    assert shown["goodput"] == pytest.approx(shown["sent"], rel=0.15)
    assert shown["drawn"] > 200  # the loading's curve, clear of the axis


def test_showing_needs_a_screen(refusal, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a screen" in refusal("radio", "loopback", "--show")
