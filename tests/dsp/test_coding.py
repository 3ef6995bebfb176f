"""The encoder and the interleaver."""

import zlib

import numpy as np
import pytest

from ffrelay.dsp.fec import convolutional
from ffrelay.dsp.fec.convolutional import CODES, PacketCoder, interleaver
from ffrelay.dsp.fec.soft_bytes import soft_bytes
from ffrelay.model import coding


def test_every_code_that_a_design_can_name_has_its_rate():
    assert list(CODES) == list(coding.CODES)
    for name, code in CODES.items():
        sent, coded = map(int, name.split("/"))
        assert code.length(3000 - 6) * sent == 3000 * coded


@pytest.mark.parametrize("seed", range(20))
def test_the_interleaver_is_a_permutation(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 2, 4, 6, 8], (rng.integers(1, 9), rng.integers(1, 4)))
    sizes[0, 0], symbols = 1, int(rng.integers(1, 12))
    assert sorted(interleaver(sizes, symbols)) == list(range(symbols * sizes.sum()))


@pytest.mark.parametrize("size", [2, 4, 6, 8])
@pytest.mark.parametrize("streams", [1, 2, 4])
def test_neighbouring_bits_are_spread(size, streams):
    places = interleaver(np.full((52, streams), size), 30)
    symbol, subcarrier, stream, _, significance = np.unravel_index(
        places, (30, 52, streams, 2, size // 2)
    )
    for index, count in [(stream, streams), (significance, size // 2), (subcarrier // 13, 4)]:
        runs = np.lib.stride_tricks.sliding_window_view(index, 24)
        assert all((runs == value).any(axis=1).all() for value in range(count))
    assert (np.diff(symbol) != 0).all()


def test_coding_never_changes():
    """Recorded frames depend on it."""
    sizes = np.array([0, 1, 2, 4, 6, 8])[np.arange(104) ** 2 % 11 % 6].reshape(52, 2)
    packet = np.unpackbits(np.arange(200, dtype=np.uint8))[None]
    sums = [zlib.crc32(PacketCoder(code, sizes, 1600).encode(packet).tobytes()) for code in CODES]
    assert sums == [2919890019, 1957261622, 198903033, 2431734884]


def test_repeats_fill_the_symbols_and_add_up(monkeypatch):
    monkeypatch.setattr(convolutional, "viterbi", lambda x, at, _: soft_bytes(x, at, 28))
    coder = PacketCoder("1/2", np.full((7, 2), 2), 8, symbols=3)
    packets = np.random.default_rng(0).integers(0, 2, (5, 8), np.uint8)
    soft = coder.decode(2.0 * coder.encode(packets) - 1)
    word = 2.0 * CODES["1/2"].encode(packets) - 1
    np.testing.assert_array_equal(soft, soft_bytes(3 * word, np.arange(28), 28))
