"""The command, GRC, sweeps and Python make the same link of a channel file."""

import json
import runpy
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import yaml
from numpy.testing import assert_allclose

import ffrelay
from ffrelay import InputError, Link
from ffrelay.sweep.reader import read_experiment
from support import FORMATS, ROOT, cli, gaussian, json_here

RNG = np.random.default_rng(2)
SR, RD, SD = (gaussian(RNG, 3, 2, 2) for _ in range(3))
JAM = gaussian(RNG, 2, 2, 1)
WIFI, GUARDS = np.r_[-26:0, 1:27], [0, *range(27, 38)]
SOUNDING = FORMATS / "sounding-v2.npz"


def npz(**arrays):
    np.savez("h.npz", **arrays)
    return ["h.npz"]


def wifi():
    sr, rd = (np.fft.fft(taps, 64, axis=0)[WIFI] for taps in (SR, RD))
    return npz(sr=sr, rd=rd, bins=WIFI)


def junk():
    hops = np.fft.fft([SR, RD], 64, axis=1)
    hops[:, GUARDS] = 50
    return npz(sr=hops[0], rd=hops[1])


def matlab():
    arrays = {"F": SR, "G": RD, "sd": SD, "relay_interference": JAM}
    last = {name: np.moveaxis(taps, 0, -1) for name, taps in arrays.items()}
    scipy.io.savemat("h.mat", last | {"relay_delay": 2})
    return ["h.mat"]


def table():
    Path("h.csv").write_text("hop,delay_ns,rx,tx,value\nsr,0,0,0,1\nsr,100,0,0,2i\nrd,50,0,0,3")
    return ["h.csv"]


def pair():
    np.save("sr.npy", SR)
    np.save("rd.npy", RD)
    return ["sr.npy", "rd.npy"]


def stack():
    return npz(sr=np.stack([SR.T, SD.T]), rd=np.stack([RD.T, SR.T]), relay_delay=[1, 3])


def sounded(**changes):
    with np.load(SOUNDING) as file:
        names = {field.name for field in fields(Link)} & set(file)
        return Link(**{name: file[name][()] for name in names} | changes)


# What writes the file, what the user says, and the link that should come of both.
KINDS = {
    "taps": (pair, {}, Link(SR, RD)),
    "MATLAB": (matlab, {}, Link(SR, RD, sd=SD, relay_interference=JAM, relay_delay=2)),
    "another delay": (matlab, {"relay_delay": 0}, Link(SR, RD, sd=SD, relay_interference=JAM)),
    "stack": (
        stack,
        {"axes": "realisation,tx,rx,tap", "realisation": 1, "cp_length": 5},
        Link(SD, SR, relay_delay=3, cp_length=5),
    ),
    "paths": (table, {"channel_rate": 2e7}, Link([1, 0, 2j], [3])),
    "response": (wifi, {}, Link(SR, RD, 64, unused=GUARDS)),
    "fewer subcarriers": (wifi, {"subcarriers": 16}, Link(SR, RD, unused=[0, 7, 8, 9])),
    "more subcarriers": (
        wifi,
        {"subcarriers": 128},
        Link(SR, RD, 128, unused=[-1, 0, 1, *range(53, 76)]),
    ),
    "junk": (
        junk,
        {"channel_form": "response", "unused": GUARDS},
        Link(SR, RD, 64, unused=GUARDS),
    ),
    "sounding": (lambda: [str(SOUNDING)], {}, sounded()),
    "other noise": (lambda: [str(SOUNDING)], {"relay_noise": 0.01}, sounded(relay_noise=0.01)),
}


@pytest.fixture(autouse=True)
def quick_designs(monkeypatch):
    """Only the links matter here."""

    def design(link, *choices, **options):
        return ffrelay.design(link, *choices, **options | {"max_iterations": 1})

    monkeypatch.setattr("ffrelay.measure.design_variable.design", design)


def by_python(files, settings):
    return ffrelay.load_link(files if len(files) > 1 else Path(files[0]), **settings)


def by_command(files, settings):
    flags = [
        f"--{name.replace('_', '-')}={','.join(map(str, np.atleast_1d(value)))}"
        for name, value in settings.items()
    ]
    json_here("design", "--channel", *files, *flags, "-o", "d.npz", "--max-iterations", 1)
    return ffrelay.load_design("d.npz").link


def by_grc(files, settings):
    """What GRC evaluates for a new design block."""
    block = yaml.safe_load((ROOT / "grc/ffrelay_design.block.yml").read_text())
    values = {
        x["id"]: eval(x["default"])
        if x["dtype"] in ("raw", "int", "real", "bool")
        else x["default"]
        for x in block["parameters"]
    }
    options = {name: value for name, value in settings.items() if name not in values}
    values |= settings | {"channel": files if len(files) > 1 else files[0], "file_options": options}
    return eval(block["value"].strip("${} "), {"ffrelay": ffrelay}, values).link


def by_sweep(files, settings):
    tables = {"channel": {"file": files}, "link": {}, "sweep": {}}
    if files == [str(SOUNDING)]:
        tables["sweep"] = {"source_power_db": "file", "relay_power_db": "file"}
    keys = {"channel_form": "form", "channel_rate": "sample_rate", "axes": "axes"}
    for name, value in settings.items():
        if name in keys:
            tables["channel"][keys[name]] = value
        elif name != "realisation":
            tables["sweep" if name in ("relay_delay", "cp_length") else "link"][name] = value
    with open("e.toml", "w") as file:
        for name, values in tables.items():
            print(f"[{name}]", file=file)
            file.writelines(f"{key} = {json.dumps(value)}\n" for key, value in values.items())
    experiment = read_experiment("e.toml")
    (point,) = experiment.points
    return experiment.link(point, settings.get("realisation", 0))


def assert_same(found, expected):
    for field in fields(Link):
        value, wanted = getattr(found, field.name), getattr(expected, field.name)
        assert np.shape(value) == np.shape(wanted), field.name
        if np.asarray(wanted).dtype.kind in "fc":
            assert_allclose(value, wanted, atol=1e-7 * np.abs(wanted).max(), err_msg=field.name)
        else:
            assert np.array_equal(value, wanted), field.name


@pytest.mark.parametrize("way", [by_python, by_command, by_grc, by_sweep])
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_gives_the_files_link(caplog, kind, way):
    write, settings, expected = KINDS[kind]
    assert_same(way(write(), settings), expected)
    assert not caplog.text or (way, kind) == (by_grc, "fewer subcarriers")


def test_the_code_that_grc_writes_gives_it_too(grc_home):
    write, settings, expected = KINDS["junk"]
    graph = yaml.safe_load((ROOT / "apps/ber.grc").read_text())
    variable = next(block for block in graph["blocks"] if block["name"] == "design")
    variable["parameters"] = {"channel": repr(write()[0]), "unused": str(settings["unused"])}
    variable["parameters"]["file_options"] = "{'channel_form': 'response'}"
    Path("ber.grc").write_text(yaml.safe_dump(graph))
    cli("grcc", "-o", ".", "ber.grc")
    assert_same(runpy.run_path("ffrelay_ber.py")["ffrelay_ber"]().design.link, expected)


def test_python_gets_every_channel_of_a_stack():
    links = ffrelay.load_link(stack(), axes="realisation,tx,rx,tap", realisation="all", streams=1)
    assert [(link.relay_delay, link.streams) for link in links] == [(1, 1), (3, 1)]
    assert_allclose([link.sr for link in links], [SR, SD])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"realisation": 1}, "realisation must be at most 0"),
        ({"realization": 0}, "did you mean realisation"),
        ({"form": "response"}, "did you mean channel_form"),
        ({"sr": SR}, "'sr' is no setting"),
        ({"axes": ["rx", "tx"]}, "must be text"),
        ({"subcarriers": 2.5}, "subcarriers must be a whole number"),
        ({"unused": [64]}, "at most 63"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        ffrelay.load_link(wifi(), **settings)


def test_settings_that_go_against_the_file_hold_with_a_warning(caplog):
    assert len(ffrelay.load_link(wifi(), unused=[0, 7]).used) == 62
    assert "11 subcarriers that it leaves unused will carry data" in caplog.text
    assert ffrelay.load_link(SOUNDING, subcarriers=32).source_power == sounded().source_power
    assert "budgets are for 64 subcarriers" in caplog.text
    assert ffrelay.design_variable(SOUNDING, relay_noise=1).link.relay_noise == 1
    assert "relay_noise of" in caplog.text
    assert ffrelay.load_link(npz(sr=SR, rd=RD, cp_length=2)).cp_length == 7
    assert "'cp_length' is ignored" in caplog.text


def test_a_sweep_keeps_its_own_budgets_unless_it_asks_for_the_files():
    Path("e.toml").write_text(f"[channel]\nfile = '{SOUNDING}'\n[sweep]\nrelay_power_db = 3")
    experiment = read_experiment("e.toml")
    assert experiment.points[0].source_power_db == 20
    assert 'source_power_db = "file"' in experiment.notes[-1]
    Path("e.toml").write_text("[sweep]\nrelay_power_db = 'file'")
    with pytest.raises(InputError, match="only a sounding"):
        read_experiment("e.toml")
