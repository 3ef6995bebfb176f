"""Three nodes on the stand-in radio, through the real gr-soapy and gr-uhd."""

import itertools
import json
import signal
import time

import pytest

from stand_in import AIRS

_RATE = 1e5  # low, so that a busy machine keeps up


def start(bench, kind, antennas=2, faults=None, **gains):
    for role in AIRS:
        words = bench.words(kind, role, *(faults or {}).get(role, ()), rate=_RATE, **gains)
        bench.start(role, *words, f"--antennas={antennas}")
    bench.await_nodes()


def share_received(bench):
    return bench.ask("test", "--frames=40", "--payload=200")["frames_received"] / 40


def gains_set(bench, role, side):
    return [float(x[2]) for x in bench.settings(role) if x[:2] == (side, "gain0")]


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("kind", ["soapy", "uhd"])
def test_the_link_works_and_is_back_after_every_node_has_frozen(bench, kind, antennas):
    faults = {"source": ["ppm=20", "fifo=4194304"], "relay": ["fifo=4194304"]}
    if kind == "soapy":  # gr-uhd times each packet by this rate, so its samples would slip
        faults["relay"].append("rateoff=-1")
    start(bench, kind, antennas, faults)
    bench.run("redesign", "--relay-taps=2")
    assert share_received(bench) >= 0.9
    for node in bench.nodes.values():
        node.send_signal(signal.SIGSTOP)
        time.sleep(0.7)
        node.send_signal(signal.SIGCONT)
    time.sleep(0.5)
    assert share_received(bench) >= 0.9
    status = bench.ask("status")
    assert status["source"]["underflows"] >= 1
    assert status["relay"]["underflows"] + status["relay"]["late"] >= 1
    assert all(0 < bench.lead(air) < 0.3 for air in (1, 2))


@pytest.mark.parametrize(("kind", "gains"), [("soapy", (10, 5)), ("uhd", (65, 65))])
def test_levelling_mends_gains_that_are_too_low_or_clip(bench, kind, gains):
    start(bench, kind, 2, dict.fromkeys(AIRS, ("loss=20",)), tx=gains[0], rx=gains[1])
    if gains[0] == 10:
        complaint = bench.run("sound", "-o", bench.folder / "never.npz", status=1)[1]
        assert "dBFS" in complaint
        assert "the source's tx gain by" in complaint
        assert "may not pass 12 dB" in bench.run("level", "--max-tx-gain=12", status=1)[1]
        assert gains_set(bench, "source", "tx")[-2:] == [12, 10]
    before = {role: len(gains_set(bench, role, "tx")) for role in ("source", "relay")}
    levels = bench.ask("level", "--max-tx-gain", 48, 47)
    assert all(abs(hop["level_dbfs"] + 20) < 4 and hop["snr_db"] > 20 for hop in levels.values())
    for (role, count), ceiling in zip(before.items(), (48, 47), strict=True):
        steps = gains_set(bench, role, "tx")[count - 1 :]
        assert max(steps[1:]) <= ceiling
        assert max(b - a for a, b in itertools.pairwise(steps)) <= 6
    bench.run("redesign", "--relay-taps=2")
    assert share_received(bench) >= 0.9


def test_a_gain_changes_through_the_control_port_but_not_past_the_nodes_ceiling(bench):
    words = bench.words("soapy", "relay", "drop=0.3", rate=2.5e5)
    bench.start("relay", *words, "--tx-max-gain=35")
    bench.await_nodes()
    assert bench.ask("gain", "relay", "rx", 41)["rx_gain"] == 41
    assert "35" in bench.run("gain", "relay", "tx", 36, status=2)[1]
    status = json.loads(bench.run("gain", "relay", "tx", 35, "--json")[0])
    assert (gains_set(bench, "relay", "rx")[-1], max(gains_set(bench, "relay", "tx"))) == (41, 35)
    assert status["overflows"] >= 1
