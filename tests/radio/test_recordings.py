"""Nodes that play and make recordings."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import sigmf
import zmq

import ffrelay
from ffrelay.cli import main
from ffrelay.emulator.air import Hop
from ffrelay.emulator.scene import Scene
from ffrelay.radio import sockets
from flowgraphs import feed, through
from gnuradio import blocks, gr
from recorders import SAMPLES, write_sigmf
from support import FFRELAY, cli, cli_json, json_here, wait_for


def record(name, samples):
    top = gr.top_block()
    feed(top, ffrelay.radio_output(f"sigmf:{name}", len(samples), 915e6), samples)
    ffrelay.run(top)


def play(name):
    return through(lambda: ffrelay.radio_input(f"sigmf:{name}", 2), [])[0].astype(np.complex64)


def test_a_recording_is_valid_sigmf_and_is_never_overwritten():
    record("take.1", SAMPLES)
    file = sigmf.fromfile("take.1.sigmf-meta")
    file.validate()
    np.testing.assert_array_equal(file.read_samples().T, SAMPLES)
    np.testing.assert_array_equal(play("take.1.sigmf-data"), SAMPLES)
    with pytest.raises(ffrelay.InputError, match="never overwritten"):
        record("take.1", SAMPLES)


def as_ci16(name, samples, **settings):
    parts = np.ascontiguousarray(samples.T).view(np.float32)
    np.rint(32768 * parts).astype("<i2").tofile(f"{name}.sigmf-data")
    settings = {
        "core:datatype": "ci16_le",
        "core:num_channels": 2,
        "core:version": "1.0.0",
    } | settings
    metadata = {"global": settings, "captures": [{"core:frequency": 1e9}], "annotations": [{}]}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata))


def test_integer_recordings_without_a_sample_start_open():
    as_ci16("other", SAMPLES)
    np.testing.assert_allclose(play("other"), SAMPLES, atol=1 / 32768)
    os.truncate("other.sigmf-data", 8 * 100 + 3)
    np.testing.assert_allclose(play("other"), SAMPLES[:, :100], atol=1 / 32768)


def test_a_node_never_writes_over_its_own_files(refusal):
    as_ci16("take", SAMPLES)
    destination = ["radio", "destination", "--rx", "sigmf:take", "--record", "copy", "--save"]
    for name in ("take.sigmf-data", "./copy.sigmf-meta"):
        assert "uses that file" in refusal(*destination, name)
    relay = ["radio", "relay", "--rx", "sigmf:take", "--tx", "sigmf:out", "--record", "out"]
    assert "same recording" in refusal(*relay)


@pytest.mark.parametrize("ending", ["Ctrl-C", "a closed terminal", "a full disk"])
def test_an_interrupted_recording_is_kept(spawn, ending):
    limit = ["prlimit", "--fsize=2000000"] * (ending == "a full disk")
    with sockets.open_socket(zmq.PUSH, 0, bind=True) as socket:
        rx = f"zmq:{sockets.bound_address(socket)}"
        node = spawn(
            *limit, *FFRELAY, "radio", "destination", "--rx", rx, "--record=r", "--control=off"
        )
        socket.send(sockets.pack_samples(SAMPLES))
        wait_for(lambda: [x.stat().st_size for x in Path().glob(".r.*")] == [SAMPLES.nbytes])
        if limit:
            socket.send(sockets.pack_samples(SAMPLES))
        else:
            node.send_signal(signal.SIGINT if ending == "Ctrl-C" else signal.SIGHUP)
        assert node.wait(10) == (1 if limit else 130)
    np.testing.assert_array_equal(play("r")[:, : SAMPLES.shape[1]], SAMPLES)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"core:datatype": "rf32_le"}, "core:datatype"),
        ({"core:num_channels": 1}, "1 channels, not 2"),
        ({"core:sha512": "0" * 128}, "hash"),
        ({"core:dataset": "gone.bin"}, "no such file"),
    ],
)
def test_bad_recordings_are_refused(refusal, settings, cause):
    as_ci16("other", SAMPLES, **settings)
    assert cause in refusal("radio", "destination", "--rx", "sigmf:other", "--record", "copy")


def test_the_whole_loop_offline_through_recordings():
    first, second = (Hop(x, k) for k, x in enumerate(Scene(*ffrelay.rayleigh_channel(), 30).hops()))

    def cross(hop, sent, heard):
        as_ci16(heard, hop(np.pad(play(sent), ((0, 0), (20_000, 3000)))))

    def relay(*options):
        json_here("radio", "relay", *options)

    cli("radio", "source", "--sound", "--tx", "sigmf:burst")
    cross(first, "burst", "at_relay")
    relay("--sound", "--rx", "sigmf:at_relay", "--tx", "sigmf:second_burst")
    cross(second, "second_burst", "at_destination")
    json_here("radio", "sound", "--recordings", "at_relay", "at_destination", "-o", "channel.npz")
    json_here("design", "--channel", "channel.npz", "--objective", "ber", "-o", "d.npz")

    Path("in.bin").write_bytes(np.random.default_rng(0).bytes(20_000))
    cli("radio", "source", "--design", "d.npz", "--send", "in.bin", "--tx", "sigmf:frames")
    cross(first, "frames", "heard")
    relay(
        "--design",
        "d.npz",
        "--sounding",
        "channel.npz",
        "--rx",
        "sigmf:heard",
        "--tx",
        "sigmf:sent",
    )
    cross(second, "sent", "arrived")
    destination = ["radio", "destination", "--design", "d.npz"]
    live = cli_json(*destination, "--rx", "sigmf:arrived", "--record", "copy", "--save", "out.bin")
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()
    sigmf.fromfile("copy.sigmf-meta").validate()
    again = json_here(*destination, "--rx", "sigmf:copy")
    assert again | {"instance": live["instance"]} == live

    as_ci16("cut", play("arrived")[:, :60_000])
    assert (
        "did not arrive"
        in cli(*destination, "--rx", "sigmf:cut", "--save", "part", status=1).stderr
    )
    assert not Path("part").exists()


def test_raw_files_are_those_of_gnu_radios_file_blocks():
    top = gr.top_block()
    feed(top, ffrelay.radio_output("raw:a,b", 2), SAMPLES)
    ffrelay.run(top)
    top, sinks = gr.top_block(), [blocks.file_sink(8, name) for name in "cd"]
    for name, sink in zip("ab", sinks, strict=True):
        top.connect(blocks.file_source(8, name), sink)
    top.run()
    for sink in sinks:
        sink.close()
    np.testing.assert_array_equal(
        through(lambda: ffrelay.radio_input("raw:c,d", 2), [])[0], SAMPLES
    )
    for make in (ffrelay.radio_input, ffrelay.radio_output):
        with pytest.raises(ffrelay.InputError, match="a file for each"):
            make("raw:a", 2)


def test_a_file_meta_sinks_header_is_not_taken_for_samples():
    top, sink = gr.top_block(), blocks.file_meta_sink(8, "x")
    feed(top, sink, SAMPLES[:1])
    top.run()
    sink.close()
    with pytest.raises(ffrelay.InputError, match="File Meta Sink"):
        ffrelay.radio_input("raw:x", 1)


def test_a_relay_carries_the_metadata_on_to_both_recordings(refusal):
    first = {
        "core:sample_start": 0,
        "core:global_index": 0,
        "core:datetime": "2024-05-01T10:00:00Z",
    }
    second = {"core:sample_start": 5000, "core:global_index": 6000}
    heard = [x | {"core:frequency": 915e6, "uhd:gain": 30} for x in (first, second)]
    write_sigmf("heard", SAMPLES, {"core:sample_rate": 5e6}, heard)
    relay = ["radio", "relay", "--rx=sigmf:heard", "--tx=sigmf:sent", "--record=copy"]
    assert "5000000 S/s, not the 1000000" in refusal(*relay, "--sample-rate=1e6")
    assert "915000000 Hz, not the 868000000" in refusal(*relay, "--rx-freq=868e6")
    assert main([*relay, "--tx-freq=2.4e9"]) == 0
    sent = [x | {"core:frequency": 2.4e9} for x in (first, second)]
    for name, captures in (("copy", heard), ("sent", sent)):
        file = sigmf.fromfile(f"{name}.sigmf-meta")
        file.validate()
        assert (file.get_global_field("core:sample_rate"), file.get_captures()) == (5e6, captures)
