"""The tutorial's own code and commands, taken from the page and run in order."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from ffrelay.cli import main
from support import ROOT, cli, convolve, gaussian, python

PAGE = (ROOT / "docs/tutorial.md").read_text()


def listings(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def run_commands(listing, capsys):
    """Run each line, in this process where that is possible. Returns the last one's output."""
    for line in listing.replace("\\\n", " ").splitlines():
        launcher, *words = shlex.split(line)
        assert launcher == "./run"
        if words[0] == "python":
            output = python(*words[1:])
        elif words[0] == "grcc":
            output = cli(*words).stdout
        else:
            assert main(words) == 0
            output = capsys.readouterr().out
    return output


def edit_the_flowgraph():
    """Do what the page asks of the mouse, finding each field and choice by its label in GRC."""
    graph = yaml.safe_load((ROOT / re.search(r"`./run grc (\S+)`", PAGE)[1]).read_text())
    definition = yaml.safe_load((ROOT / "grc/ffrelay_design.block.yml").read_text())
    assert definition["label"] in PAGE
    fields = {field["label"]: field for field in definition["parameters"]}
    block = next(block for block in graph["blocks"] if block["id"] == definition["id"])
    for label, value in re.findall(r"\*\*(\w+)\*\* to `(.+?)`", PAGE):
        field = fields[label]
        if "options" in field:
            value = field["options"][field["option_labels"].index(value)]
        block["parameters"][field["id"]] = value
    Path(re.search(r"as `(\w+\.grc)`", PAGE)[1]).write_text(yaml.safe_dump(graph))


def simulated_ber(channel, design, symbols=60_000):
    """The BER of QPSK, sample by sample, from the two files and NumPy alone."""
    rng, prefix = np.random.default_rng(0), int(design["cp_length"])
    size, antennas, streams = design["precoders"].shape
    signs = rng.choice([-1, 1], (2, symbols, size, streams))
    grid = np.einsum("nas,tns->atn", design["precoders"], (signs[0] + 1j * signs[1]) / np.sqrt(2))
    x = np.fft.ifft(grid, norm="ortho")
    x = np.concatenate([x[..., -prefix:], x], axis=-1).reshape(antennas, -1)
    x = convolve(channel["sr"], x) + gaussian(rng, *x.shape)
    x = convolve(channel["rd"], convolve(design["relay"], x)) + gaussian(rng, *x.shape)
    grid = np.fft.fft(x.reshape(antennas, symbols, -1)[..., prefix:], norm="ortho")
    estimates = np.einsum("nsa,atn->tns", design["equalizers"], grid)
    return np.mean(np.sign([estimates.real, estimates.imag]) != signs)


@pytest.mark.usefixtures("grc_home")
def test_the_tutorial_works_as_written(capsys):
    design, flowgraph, sweep = listings("sh")
    exec(listings("python")[0], {})
    stated = float(re.search(r"predicts a BER of (\S+)\.", PAGE)[1])
    printed = float(re.search(r"BER +(\S+) predicted", run_commands(design, capsys))[1])
    assert printed == pytest.approx(stated, rel=0.01)
    with np.load("channel.npz") as channel, np.load("design.npz") as filters:
        expected = simulated_ber(channel, filters)
    assert printed == pytest.approx(expected, rel=0.05)

    edit_the_flowgraph()
    output = run_commands(flowgraph, capsys)
    measured, predicted = map(float, re.search(r"BER (\S+), predicted (\S+)", output).groups())
    assert predicted == pytest.approx(expected, rel=0.05)
    assert measured == pytest.approx(expected, rel=0.08)

    Path(re.search(r"as `(\w+\.toml)`", PAGE)[1]).write_text(listings("toml")[0])
    run_commands(sweep, capsys)
    folder = Path(sweep.split()[-1])
    assert (folder / "ber.png").exists()
    rows = csv.DictReader((folder / "results.csv").read_text().splitlines())
    points = {(int(row["relay_taps"]), float(row["relay_power_db"])): row for row in rows}
    assert len(points) == 8
    assert float(points[4, 25]["predicted_ber"]) == pytest.approx(expected, rel=0.05)
    for (_, power), row in points.items():
        assert float(row["ber"]) == pytest.approx(float(row["predicted_ber"]), rel=0.1)
        assert float(points[4, power]["predicted_ber"]) < float(points[1, power]["predicted_ber"])
