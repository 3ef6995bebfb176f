"""The encoder and the interleaver."""

import zlib

import numpy as np
import pytest

from ffrelay.dsp.fec import convolutional
from ffrelay.dsp.fec.codes import CODES, PacketCoder
from ffrelay.dsp.fec.interleaving import interleaver
from ffrelay.dsp.fec.soft_bytes import soft_bytes
from ffrelay.model import coding


@pytest.mark.parametrize("name", coding.CODES)
@pytest.mark.parametrize("bits", [1, 8, 323, 325, 1001, 1620, 1621, 12000])
def test_every_code_has_the_length_that_designs_count_on_and_decodes(name, bits):
    code, order = CODES[name], np.arange(coding.CODES[name].length(bits))
    packets = np.random.default_rng(bits).integers(0, 2, (3, bits), np.uint8)
    llrs = 8.0 * code.encode(packets, order) - 4
    llrs[:, 5] *= -0.5
    np.testing.assert_array_equal(code.decode(llrs, order, bits), packets)
    with pytest.raises(IndexError):
        code.encode(packets, order + 1)
    assert bits <= len(order) * coding.nominal_rate(name)
    assert bits < 12000 or bits / len(order) > 0.97 * coding.nominal_rate(name)


@pytest.mark.parametrize("seed", range(20))
def test_the_interleaver_is_a_permutation(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 2, 4, 6, 8], (rng.integers(1, 9), rng.integers(1, 4)))
    sizes[0, 0], symbols = 1, int(rng.integers(1, 12))
    for across in (True, False):
        assert sorted(interleaver(sizes, symbols, across)) == list(range(symbols * sizes.sum()))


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
    assert sums[:4] == [2919890019, 1957261622, 198903033, 2431734884]
    assert sums[4:] == [3292699798, 3917005795, 3142072343, 588466548]


def test_repeats_fill_the_symbols_and_add_up(monkeypatch):
    monkeypatch.setattr(convolutional, "viterbi", lambda x, at, _: soft_bytes(x, at, 28))
    coder = PacketCoder("1/2", np.full((7, 2), 2), 8, symbols=3)
    packets = np.random.default_rng(0).integers(0, 2, (5, 8), np.uint8)
    soft = coder.decode(2.0 * coder.encode(packets) - 1)
    word = 2.0 * CODES["1/2"].encode(packets, np.arange(28)) - 1
    np.testing.assert_array_equal(soft, soft_bytes(3 * word, np.arange(28), 28))
