import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ffrelay
from support import FFRELAY, cli, cli_json, json_here, paper_link, wait_for


def test_design_show_and_ber_agree_with_each_other_and_the_library():
    options = ["--seed", 3, "--antennas", "2x3x2", "--relay-power-db", 30, "--unused", "0,-8"]
    made = cli_json("design", *options, "--objective", "rate", "--target-ber", 1e-2, "-o", "d.npz")
    link = paper_link(3, "2x3x2", relay_power=1000, unused=[0, 8])
    assert made["sum_rate"] == pytest.approx(ffrelay.design(link, "rate", target_ber=1e-2).sum_rate)

    shown = cli_json("show", "d.npz")
    af, paper, joint, _ = shown.pop("comparison")
    alone, repeater, decoding = shown.pop("baselines")
    assert 0 == alone["sum_rate"] < repeater["sum_rate"] < af["sum_rate"] < decoding["sum_rate"]
    assert shown == made
    assert joint["sum_mse"] < min(af["sum_mse"], paper["sum_mse"])
    assert Path("ffrelay-d.png").read_bytes().startswith(b"\x89PNG")
    assert "OFDM relay" in cli("show", "d.npz", "--no-plot").stdout

    run = cli_json("ber", "d.npz", "--bits", "2e6", "--meters")
    assert (
        run["ber"] == run["errors"] / run["bits"] == pytest.approx(made["predicted_ber"], rel=0.04)
    )
    assert run["bits_per_symbol"] == made["bits_per_symbol"]
    assert run["relay_power"] == pytest.approx(1000, rel=0.01)


def test_a_goodput_design_is_shown_and_measured():
    made = json_here("design", "--objective", "goodput", "--margin-db", -0.3, "-o", "d.npz")
    assert (made["margin_db"], made["modulation"]) == (-0.3, "loaded")
    text = cli("show", "d.npz").stdout
    assert f"rate {made['code']}, with a margin of -0.3 dB" in text
    assert "Greatest goodput" in text

    run = json_here("ber", "d.npz", "--packet-bytes", 3000)
    assert (run["packets"], run["bits"]) == (42, 42 * 24000)
    assert run["raw_ber"] == pytest.approx(made["predicted_ber"], rel=0.03)
    assert 0 < run["ber"] < run["raw_ber"] / 50
    assert run["per_low"] < run["predicted_per"] < run["per_high"]
    assert run["goodput_low"] < run["predicted_goodput"] < made["predicted_goodput"]


def test_no_errors_print_as_a_bound():
    ffrelay.design(paper_link(source_power=1e7, relay_power=1e7)).save("d.npz")
    assert "< 3.7e-06" in cli("ber", "d.npz").stdout


def test_demo():
    designs = cli_json("demo", "--bits", "1e6")["designs"]
    for design in designs:
        assert design["ber"] == pytest.approx(design["predicted_ber"], rel=0.02)
        assert design["measured_sum_mse"] == pytest.approx(design["sum_mse"], rel=0.01)
    assert designs[0]["name"] == "AF"
    assert designs[0]["ber"] > designs[-1]["ber"]
    assert Path("ffrelay-demo.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("design", "required: -o"),
        ("design -o d.npz --streams 3", "3 streams need"),
        ("design -o d.npz --cp-length -1", "at least 0"),
        ("design -o d.npz --source-power 0", "must be positive"),
        ("design -o d.npz --relay-power nan", "finite"),
        ("design -o d.npz --objective ber --method alternating", "joint"),
        ("design -o d.npz --relay-taps 40 --method sdp", "at most 128"),
        ("design -o d.npz --subcarriers 1e11", "at most"),
        ("design -o d.npz --subcarriers inf", "invalid count"),
        ("design -o d.npz --channel h.npz --seed 1", "does not go with"),
        ("design -o h.npz --channel h.npz", "is an input file"),
        ("design -o nowhere/d.npz", "folder does not exist"),
        ("design -o .", "not a regular file"),
        ("design -o d.npz --objective goodput --modulation 16qam", "leave out --modulation"),
        ("design -o d.npz --margin-db 3", "applies to objective goodput"),
        ("design -o d.npz --code 0.5", "invalid choice"),
        ("ber good.npz --packet-bytes 1e9", "at most 65536"),
        ("ber gone.npz", "gone.npz: no such file"),
        ("ber h.npz", "not a design file"),
        ("ber good.npz --bits 0", "at least 1"),
        ("ber good.npz --seed -1", "at least 0"),
        ("show good.npz -o picture.docx", "must be one of .png"),
        ("demo --bits -5", "at least 1"),
        ("sweep e.toml -o out --jobs 0", "at least 1"),
        ("radio", "required"),
        ("radio loopback --frames 0", "at least 1"),
        ("radio loopback --objective goodput --modulation 16qam", "leave out --modulation"),
        ("radio loopback --snr nan", "NaN"),
        ("radio loopback --send h.npz", "go together"),
        ("radio source --tx tape:1", "not a front end"),
        ("radio source --tx zmq:99999 --control 0", "not an address"),
        ("radio source --tx sigmf:x", "give --send"),
        ("radio destination --rx zmq:1 --antennas 3 --design good.npz", "does not fit"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(refusal, words, cause):
    np.savez("h.npz", sr=[1], rd=[1])
    ffrelay.design(paper_link(), max_iterations=1).save("good.npz")
    assert cause in refusal(*words.split())
    assert sorted(os.listdir()) == ["good.npz", "h.npz"]


def test_the_help_names_the_papers_algorithms():
    text = " ".join(cli("design", "--help").stdout.split())
    assert "Algorithm 1 (mse) or Algorithm 2 (rate)" in text


@pytest.mark.parametrize("moment", ["while GNU Radio loads", "while running"])
def test_ctrl_c_ends_a_run_promptly_without_a_result(spawn, moment):
    ffrelay.design(paper_link()).save("d.npz")
    process = spawn(*FFRELAY, "ber", "d.npz", "--bits", "1e15")
    wait_for(lambda: "gr_python" in Path(f"/proc/{process.pid}/maps").read_text())
    if moment == "while running":
        assert "%" in process.stderr.read(8)
    process.send_signal(signal.SIGINT)
    assert process.wait(5) == 130
    assert process.stdout.read() == ""


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)


def test_a_fault_in_a_block_fails_the_command():
    ffrelay.design(paper_link()).save("d.npz")
    result = python(
        "import sys, ffrelay.cli, ffrelay.dsp.ofdm as o; o.Receiver.__call__ = lambda *_: 1 / 0;"
        "sys.exit(ffrelay.cli.main(['ber', 'd.npz', '--bits', '1e15']))"
    )
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "ZeroDivisionError" in result.stderr


def test_doctor_passes_here_and_says_how_to_mend_a_broken_gnu_radio():
    assert {check["status"] for check in cli_json("doctor")["checks"]} == {"ok"}
    Path("gnuradio.py").write_text("raise ImportError('built for another NumPy')")
    report = cli("doctor", status=1, env=os.environ | {"PYTHONPATH": os.getcwd()}).stdout
    assert "broken  GNU Radio: ImportError: built for another NumPy" in report
    assert "apt-get install gnuradio" in report


def test_designing_loads_nothing_heavy_and_both_import_forms_are_one():
    result = python(
        "import sys, ffrelay.cli; ffrelay.cli.main(['design', '-o', 'd.npz', '--json']);"
        "print(sorted({'gnuradio', 'cvxpy', 'matplotlib', 'distributed'} & set(sys.modules)));"
        "from gnuradio import ffrelay as other; print(other.Link is ffrelay.Link)"
    )
    assert result.stdout.endswith("[]\nTrue\n")
