"""The real node processes."""

import json
import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq

import ffrelay
from ffrelay.emulator.loopback import Loopback
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.radio import file_transfer, sockets
from ffrelay.radio.control.link_adaptation import Adapter
from ffrelay.radio.control.protocol import decode, encode
from support import FFRELAY, alive, children, cli, cli_json, json_here, paper_link, wait_for

SCENE = Scene(*ffrelay.rayleigh_channel(), 35, 0, (3, -1))


def test_10000_frames_of_10000_and_a_megabyte_arrive():
    Path("in.bin").write_bytes(np.random.default_rng(0).bytes(10**6))
    worst = ["--carrier-offsets", 3, 3, "--clock-offsets", -20, -20, "--snr", 35]
    files = ["--send", "in.bin", "--save", "out.bin"]
    result = cli_json("radio", "loopback", "--frames", 10_000, "--payload", 100, *worst, *files)
    assert [result[x] for x in ("frames_sent", "frames_received", "ber")] == [10_000, 10_000, 0]
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()
    assert result["probing"]["code"]
    assert result["probing"]["margin_db"] == 6
    assert 0.8 < result["goodput"] < result["ideal_goodput"]


def test_one_redesign_brings_the_ber_back_after_the_channel_changes():
    options = ["--frames", 200, "--snr", 20, "--objective", "ber", "--change-channel"]
    result = cli_json("radio", "loopback", *options)
    for stage in (result, result["redesigned"]):
        assert stage["frames_missed"] == 0
        assert stage["ideal_ber"] / 2 < stage["ber"] < 3 * stage["ideal_ber"]
    assert result["channel_changed"]["ber"] > 20 * result["redesigned"]["ber"]


@pytest.mark.parametrize("victim", ["Ctrl-C", "a node", "the loopback"])
def test_no_process_is_left_behind(spawn, victim):
    process = spawn(*FFRELAY, "radio", "loopback", "--frames", "1e9")
    assert "sounding" in process.stderr.readline()
    nodes = children(process.pid)
    assert len(nodes) == 3
    if victim == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        os.kill(nodes[1] if victim == "a node" else process.pid, signal.SIGKILL)
    assert process.wait(10) == {"Ctrl-C": 130, "a node": 1, "the loopback": -9}[victim]
    wait_for(lambda: not any(map(alive, nodes)), 5)
    log = process.stderr.read()
    assert "Traceback" not in log
    assert ("node died" in log) == (victim == "a node")


@pytest.fixture
def loopback():
    with Loopback(SCENE) as running:
        yield running


def test_the_commands_that_a_user_types(loopback, refusal, capsys):
    network = loopback.network
    at = [f"--{role}={address}" for role, address in network.addresses.items()]
    assert "no design yet" in cli("radio", "test", *at, status=2).stderr
    hops = json_here("radio", "sound", "-o", "channel.npz", *at)
    assert hops["sr"]["carrier_offset"] == pytest.approx(3, abs=1e-3)
    predicted = json_here("design", "--channel", "channel.npz", "--objective", "ber", "-o", "d.npz")
    assert predicted["sr_snr_db"] == pytest.approx(35, abs=1)
    loaded = json_here("radio", "load", "d.npz", "--sounding", "channel.npz", *at)
    assert len({status["design"] for status in loaded.values()}) == 1
    assert loaded["source"]["gain"] == pytest.approx(1)

    capsys.readouterr()
    for link in (paper_link(antennas="2x2x3", subcarriers=64), paper_link()):
        ffrelay.design(link).save("wrong.npz")
        assert "refused" in refusal("radio", "load", "wrong.npz", *at)
    now = json_here("radio", "status", *at)
    assert {status["design"] for status in now.values()} == {loaded["source"]["design"]}
    tally = json_here("radio", "test", "--frames", 50, *at)
    length = FrameFormat(ffrelay.load_design("d.npz")).build(bytes(500), 0).shape[1]
    assert (tally["frames_received"], tally["goodput"]) == (50, pytest.approx(4000 / length))
    adapted = json_here("radio", "adapt", "--code", "3/4", "-o", "a.npz", *at)
    assert (adapted["action"], ffrelay.load_design("a.npz").code) == ("loaded", "3/4")
    assert json_here("radio", "redesign", "--target-ber", 1e-9, *at)["bits_per_symbol"] > 208


def test_frames_caught_by_a_redesign_are_lost_but_never_wrong(loopback):
    """The host's speed decides how many leave during the load, so the nodes' counts bound them."""
    network = loopback.network
    link = network.sound().link
    first, second = ffrelay.design(link, "ber"), ffrelay.design(link.replace(relay_taps=9), "ber")
    network.load(first)
    with ThreadPoolExecutor() as pool:
        test = pool.submit(network.test, 10**9, 300)
        try:
            wait_for(lambda: network.ends().found > 50)
            before = network.ends()
            network.load(second)
            first_new = network.ends().sent
            wait_for(lambda: network.status("destination")["counter"] >= first_new)
            settled = network.ends()
            wait_for(lambda: network.ends().sent > settled.sent + 500)
        finally:
            network.cancel()
    tally, counts = test.result(), network.status("destination")
    lost = tally.sent - tally.received
    assert before.sent - before.found < 1000  # under way, in queues of a fixed size
    assert 0 < lost <= first_new - before.found
    assert [x["missed"] + x["damaged"] for x in (settled.destination, counts)] == [lost, lost]
    assert tally.errors == 0 or tally.damaged > 0
    assert counts["counter"] == tally.sent - 1


def test_adapting_follows_a_fall_and_a_rise_of_the_snr(loopback):
    network, tallies, scene = loopback.network, [], replace(SCENE, snr_db=25)
    loopback.change_channel(scene)
    adapter = Adapter(network)
    adapter.redesign(network.sound(), 2, None)
    assert adapter.adapt().action == "kept"
    for snr_db in (17, 25):
        tallies.append(network.test(30, 1500))
        loopback.change_channel(replace(scene, snr_db=snr_db))
        assert adapter.adapt().action == "sounded"
    tallies.append(network.test(30, 1500))
    before, fallen, risen = tallies
    assert min(tally.received for tally in tallies) > 27
    assert 0.5 * before.goodput < fallen.goodput < 0.8 * before.goodput
    assert risen.goodput > 0.93 * before.goodput > 3


def test_a_change_of_loading_and_a_probe_cost_no_frame(loopback):
    """At the scene's 35 dB, 16-QAM loses none by chance."""
    network = loopback.network
    design = ffrelay.design(
        network.sound().link.replace(relay_taps=1), modulation="16qam", code="1/2"
    )
    network.load(design)
    before = network.ends()
    network.keep_sending(500)
    wait_for(lambda: network.ends().found)
    network.load(replace(design, code="2/3"))
    changed = network.ends()
    assert network.probe(replace(design, code="3/4"), 5, 100).intact == 5
    wait_for(lambda: network.ends().sent > changed.sent + 50)
    network.cancel()
    after = network.drain(before)
    assert after.destination["received"] == after.sent, after
    # Frames of both loadings were among them.
    old, new = (FrameFormat(replace(design, code=x)).duration(500) for x in ("1/2", "2/3"))
    assert new < after.source["frame_samples"] / after.sent < old


def test_counts_hold_after_a_cancel_and_are_void_after_a_restart(loopback):
    network = loopback.network
    network.load(ffrelay.design(network.sound().link, "ber"))
    assert network.test(10**9, 100, lambda found: found and network.cancel()).missed == 0
    tally = network.test(10, 100)
    assert (tally.sent, tally.received) == (10, 10)

    before = network.ends()
    before.destination["instance"] = "an earlier process"
    with pytest.raises(RuntimeError, match="destination has restarted"):
        network.drain(before)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_a_control_port_refuses_rubbish_and_carries_on():
    block = ffrelay.radio_relay(antennas=2)
    control = ffrelay.radio_control(block, 0)
    assert control.address.startswith("tcp://127.0.0.1:")
    with sockets.open_socket(zmq.REQ, control.address, bind=False) as socket:

        def ask(parts):
            socket.send_multipart(parts)
            assert socket.poll(10_000)
            return decode(socket.recv_multipart())[0]

        for parts in (
            [pickle.dumps(Trap())],
            [pickle.dumps(Trap()), b""],
            [b"[" * 50_000, b""],
            [json.dumps({"version": 2, "request": "status"}).encode(), b""],
            encode({"request": "test"}),
            encode({"request": "design"}),
            encode({"request": "tune", "carrier_offset": "x"}),
            encode({"request": "load"}, pickle.dumps(Trap())),
        ):
            assert "error" in ask(parts)
        assert ask(encode({"request": "status"}))["design"] is None
    control.close()
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_a_file_is_written_only_when_whole(length):
    data, collector = np.random.default_rng(0).bytes(length), file_transfer.FileCollector("out")
    first, *rest = file_transfer.pieces(data, lambda: 700)
    for payload in [b"", b"x" * 50, *rest[::-1], *rest]:
        collector(payload)
    assert not Path("out").exists()
    assert "arrive" in collector.shortfall()
    collector(first)
    assert Path("out").read_bytes() == data
