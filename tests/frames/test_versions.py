"""Recordings of each frame version, and designs that change under a running receiver."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from airs import arriving, built, carried, decode, delivered, pad, random_payloads, receiver_of
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.packets import PROBE
from ffrelay.frames.receiver.probe_statistics import ProbeTally
from ffrelay.model.coding import CODES
from ffrelay.radio.front_ends.input_output import radio_input
from gnuradio import gr
from support import FORMATS

RECORDED = {1: ("design-v1.npz", [b"version one"]), 2: ("frames-v2.npz", [b"version two" * 40])}
RECORDED[3] = ("frames-v3.npz", [b"version three" * 40, b"", b"in one frame"])


def recording(version):
    return np.fromfile(FORMATS / f"frames-v{version}.sigmf-data", "<c8").reshape(-1, 2).T


@pytest.mark.parametrize("version", RECORDED)
def test_a_recording_decodes(version):
    got, top = [], gr.top_block()
    name, payloads = RECORDED[version]
    source = radio_input(f"sigmf:{FORMATS}/frames-v{version}", 2)
    receiver = ffrelay.framed_receiver(ffrelay.load_design(FORMATS / name), None, got.append)
    for port in range(2):
        top.connect((source, port), (receiver, port))
    ffrelay.run(top)
    assert got == payloads


def test_what_is_sent_is_still_version_2():
    design = ffrelay.load_design(FORMATS / RECORDED[2][0])
    sent, kept = built(design, RECORDED[2][1]), recording(2)
    start = 4 * FrameFormat(design).waveform.period  # the preamble's phase is an eigenvector's
    np.testing.assert_allclose(sent[:, start:], kept[:, start:], atol=1e-5)


def test_what_is_sent_with_ldpc_is_still_version_3():
    form, kept = FrameFormat(ffrelay.load_design(FORMATS / RECORDED[3][0])), recording(3)
    sent, start = form.build_run([RECORDED[3][1]], 0), 4 * form.waveform.period
    np.testing.assert_allclose(sent[:, start:], kept[:, start:], atol=1e-5)


def test_both_versions_decode_in_one_stream():
    design = ffrelay.load_design(FORMATS / "design-v1.npz")
    new = built(design, [b"two"])
    new *= recording(1).std() / new.std()
    assert delivered(design, np.hstack([new, recording(1), new])) == [
        b"two",
        b"version one",
        b"two",
    ]


@pytest.fixture(scope="module")
def design():
    return ffrelay.design(Scene(*ffrelay.rayleigh_channel(0), 30).ideal_link(), max_iterations=30)


def test_the_overhead_is_half_of_version_1s(design):
    assert built(design, [b""]).shape[1] < 900  # with one OFDM symbol of payload


@pytest.mark.parametrize("code", CODES)
def test_every_code_carries_any_length(design, code):
    coded, payloads = replace(design, code=code), random_payloads([0, 1, 99, 100, 1100, 4096])
    assert delivered(coded, arriving(coded, payloads)) == payloads
    assert delivered(design, pad(arriving(coded, payloads[:2]))) == []


def sparse(design, cells, gain):
    loading = np.zeros_like(design.bits)
    loading[3 : 3 + cells, 0] = 2
    precoders = gain * design.precoders * (loading > 0)[:, None]
    return replace(design, loading=loading, precoders=precoders)


@pytest.mark.parametrize("cells", [2, 5])
def test_a_design_of_very_few_cells_works(design, cells):
    few = sparse(design, cells, 5)
    assert delivered(few, arriving(few, [b"few"] * 2)) == [b"few"] * 2


def test_a_fit_that_can_explain_anything_confirms_no_wrong_payload(design):
    """With one cell, each symbol's phase is free, so a second chance finds what it expects."""
    one = sparse(design, 1, 5)
    samples = arriving(one, [b"few"] * 6).reshape(2, 6, -1)
    samples[..., -1500:] *= 1j
    frames = decode(one, samples.reshape(2, -1))
    assert len(frames) > 2
    assert all(frame.payload == b"few" for frame in frames if frame.intact)


@pytest.mark.parametrize("code", ["3/4", "ldpc-3/4"])
def test_a_new_loading_loses_no_frame_and_probes_pass_between(design, code):
    new, probe = replace(design, modulation="16qam", code=code), replace(design, code="1/2")
    receiver, tally = receiver_of(design), ProbeTally(probe)
    old, probes = arriving(design, [b"old"] * 3), carried(probe, built(probe, [bytes(99)], PROBE))
    frames = list(receiver(old[:, :1200]))  # the change comes within the second frame
    receiver.switch_to(receiver_of(new))
    receiver.also_read(receiver_of(probe))
    for samples in (old[:, 1200:], probes, arriving(new, [b"new"]), pad(old)):
        frames += receiver(samples)
    assert [x.payload for x in frames] == [b"old"] * 3 + [bytes(99), b"new"]
    for frame in frames:
        tally.add(frame)
    assert (tally.heard, tally.intact, receiver.unreadable) == (1, 1, 3)
