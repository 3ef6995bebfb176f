import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

from ffrelay import InputError
from ffrelay.files.recordings.reader import Recording, agreed_rate
from ffrelay.files.recordings.writer import RecordingWriter
from recorders import SAMPLES, describe, write_sigmf
from support import pieces

X = SAMPLES[:, :1000]
START, INDEX, FREQUENCY = "core:sample_start", "core:global_index", "core:frequency"


def whole(name, **options):
    return Recording(name, **options).read(0, 10**9)


@pytest.mark.parametrize(
    "datatype", ["ci8", "cu8", "ci16_be", "cu16_le", "ci32_le", "cu32_be", "cf32_be", "cf64_le"]
)
def test_every_type_reads_as_the_sigmf_library_reads_it(datatype):
    bits, order = int(datatype[2:4]), ">" if datatype.endswith("be") else "<"
    parts = np.random.default_rng(0).uniform(0, 2 ** (bits - 1), 400)
    parts.astype(f"{order}{datatype[1]}{bits // 8}").tofile("x.sigmf-data")
    describe("x", {"core:datatype": datatype, "core:num_channels": 2}, [{START: 0}])
    assert_array_equal(whole("x"), sigmf.fromfile("x.sigmf-meta").read_samples().T)


@pytest.mark.parametrize(
    ("datatype", "stated", "full_scale"),
    [("ci32_le", 24, 2**23), ("ci16_le", 16, 2**15), ("ci16_le", 24, 2**15), ("cf32_le", 24, 1)],
)
def test_sdrangels_bits_set_the_full_scale(datatype, stated, full_scale):
    parts = X[0].view(np.float32) * full_scale
    parts.astype(f"<{datatype[1]}{int(datatype[2:4]) // 8}").tofile("x.sigmf-data")
    settings = {"core:datatype": datatype, "sdrangel:rx_bits": stated, "core:sample_rate": 0}
    settings["core:sha512"] = hashlib.sha512(Path("x.sigmf-data").read_bytes()).hexdigest().upper()
    describe("x", settings, [{"core:length": 1000, "sdrangel:sample_rate": 48000}])
    assert_allclose(whole("x"), X[:1], atol=1e-4)
    assert Recording("x").sample_rate == 48000


@pytest.mark.parametrize("seed", range(6))
def test_headers_between_captures_and_a_trailer_are_skipped(seed):
    rng, data, captures = np.random.default_rng(seed), b"", []
    offset, counted_from = [(0, 0), (5000, 5000), (5000, 0)][seed % 3]
    for piece in pieces(rng, 1000, 400):
        header = rng.bytes(rng.integers(20))
        data += header + X[:, piece].T.tobytes()
        captures.append({START: counted_from + int(piece.start), "core:header_bytes": len(header)})
    Path("x.bin").write_bytes(data + rng.bytes(37))
    settings = {"core:dataset": "x.bin", "core:trailing_bytes": 37, "core:offset": offset}
    describe("x", settings | {"core:num_channels": 2}, captures)
    recording = Recording("x")
    assert recording.length == 1000
    for piece in pieces(rng, 1000, 700):
        assert_array_equal(recording.read(piece.start, piece.stop - piece.start), X[:, piece])


def test_a_file_for_each_antenna_reads_in_every_form(caplog):
    Path("a,b").mkdir()
    for k, row in enumerate(X):
        write_sigmf(f"rx{k}", row, captures=[{START: 0}])
        row.tofile(f"{k}.cfile")
    write_sigmf("a,b/both", X)
    sigmf.SigMFCollection(["rx0.sigmf-meta", "rx1.sigmf-meta"]).tofile("set.sigmf-collection")
    streams = json.loads(Path("set.sigmf-collection").read_text())["collection"]["core:streams"]
    tuples = [[x["name"], x["hash"].upper()] for x in streams]
    Path("old.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": tuples}}))
    names = ["rx0,rx1", "sigmf:rx0.sigmf-data, rx1.sigmf-meta", "raw:0.cfile,raw:1.cfile"]
    for name in [*names, "sigmf:set.sigmf-collection", "set", "old", Path("a,b/both")]:
        assert_array_equal(whole(name), X)
    assert not caplog.text

    X[1, :900].tofile("1.cfile")
    assert_array_equal(whole("raw:0.cfile,1.cfile"), X[:, :900])
    assert "900 to 1000 samples" in caplog.text
    write_sigmf("rx1", X[1], {"core:author": "another"})
    with pytest.raises(InputError, match=r"rx1\.sigmf-meta no longer has the hash"):
        Recording("set")


def test_the_spatial_extension_orders_and_aligns_an_array(caplog):
    write_sigmf("a", 1j * X[1], {"spatial:channel_index": 1}, [{"spatial:phase_offset": 90}])
    write_sigmf("b", X[0], {"spatial:channel_index": 0})
    sigmf.SigMFCollection(["a.sigmf-meta", "b.sigmf-meta"]).tofile("set.sigmf-collection")
    assert_allclose(whole("set"), X, atol=1e-7)
    assert_allclose(whole("a,b"), X[::-1], atol=1e-7)
    assert "spatial:channel_index" in caplog.text


def test_a_frequency_picks_among_retuned_captures(caplog):
    tunings = [
        {START: 0, FREQUENCY: 1e9},
        {START: 300, FREQUENCY: 2e9},
        {START: 700, FREQUENCY: 1e9},
    ]
    write_sigmf("x", X, captures=tunings)
    assert_array_equal(whole("x"), X)
    assert "without --rx-freq, all are played" in caplog.text
    assert_array_equal(whole("x", frequency=1e9), np.c_[X[:, :300], X[:, 700:]])
    with pytest.raises(InputError, match="core:frequency is 1000000000, 2000000000 Hz, not"):
        agreed_rate(["x"], frequency=3e9)


@pytest.mark.parametrize(
    ("captures", "named"),
    [
        ([{START: 0}, {START: 500, INDEX: 620}], "gaps of 120 samples"),
        ([{START: 0}, {START: 500, "core:datetime": "2020-01-01T00:00:00Z"}], "core:datetime"),
        ([{START: 0, "uhd:gain": 10}, {START: 500, "uhd:gain": 20}], "uhd:gain changes"),
        ([{"capture_details:acq_scale_factor": 0.01}], "acq_scale_factor is not applied"),
    ],
)
def test_what_the_samples_do_not_show_is_said(caplog, captures, named):
    write_sigmf("x", X, captures=captures)
    assert_array_equal(whole("x"), X)
    assert named in caplog.text


@pytest.mark.parametrize(
    ("settings", "captures", "named"),
    [
        ({"core:extensions": [{"name": "zip", "optional": False}]}, [], "without 'zip'"),
        ({"core:extensions": {"zip": "v1"}}, [], "without 'zip'"),
        ({"core:version": "2.0.0"}, [], "core:version"),
        ({"core:metadata_only": True, "core:dataset": "gone"}, [], "core:metadata_only"),
        ({"core:trailing_bytes": 8000}, [], "no samples"),
        ({"core:sample_rate": "fast"}, [], "core:sample_rate must be a number"),
        ({"vendor:iq_swapped": True}, [], "vendor:iq_swapped"),
        ({}, [{"core:header_bytes": -8}], "core:header_bytes"),
        ({}, [{START: 9}, {START: 3}], "order of their core:sample_start"),
        ({}, [{START: 0}, {START: 9, "sdrangel:sample_rate": 2e6}], "change the sample rate"),
        ({"core:sample_rate": 2e6}, [], "core:sample_rate"),
        ({}, [{FREQUENCY: 2e9}], "core:frequency"),
        ({"core:offset": 7}, [], "not aligned"),
        ({}, [{START: 0}, {START: 9, INDEX: 12}], "not aligned"),
    ],
)
def test_metadata_that_cannot_be_honoured_is_refused_by_name(settings, captures, named):
    write_sigmf("a", X[0], {"core:sample_rate": 1e6}, [{FREQUENCY: 1e9}])
    write_sigmf("b", X[1], {"core:sample_rate": 1e6} | settings, captures)
    with pytest.raises(InputError, match=named):
        Recording("a,b")


def test_raw_files_of_another_type_are_refused():
    parts = X[0].view(np.float32)
    for other in (
        parts.astype(float),
        (2000 * parts).astype("i2"),
        (99 * parts + 128).astype("u1"),
    ):
        other.tofile("x")
        with pytest.raises(InputError, match="not complex64"):
            Recording("raw:x")
    np.save("x.npy", X[0])
    with pytest.raises(InputError, match=r"header of an \.npy"):
        Recording("raw:x.npy")
    with pytest.raises(InputError, match="say raw:x"):
        Recording("x")


def test_gqrx_states_the_rate_in_the_name():
    X[0].tofile(name := "gqrx_20240101_120000_915000000_2000000_fc.raw")
    assert agreed_rate([f"raw:{name}"], frequency=915e6) == 2e6


def test_a_written_collection_opens_in_the_sigmf_library_after_a_move():
    Path("here").mkdir()
    writer = RecordingWriter("here/set.sigmf-collection", 2, 2e6, 915e6)
    writer.write(X)
    writer.close()
    shutil.move("here", "there")
    collection = sigmf.fromfile("there/set.sigmf-collection")
    for k, row in enumerate(X):
        stream = collection.get_SigMFFile(stream_index=k)
        stream.validate()
        assert_array_equal(stream.read_samples(), row)
    assert_array_equal(whole("there/set"), X)


def test_an_old_sigmf_library_is_refused(monkeypatch):
    write_sigmf("x", X)
    monkeypatch.setattr(sigmf, "__version__", "1.5.1")
    for attempt in (lambda: Recording("x"), lambda: RecordingWriter("y", 1, 1e6)):
        with pytest.raises(RuntimeError, match=r"sigmf 1\.6 or later, not 1\.5\.1"):
            attempt()
