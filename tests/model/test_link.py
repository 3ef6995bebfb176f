import pydoc

import numpy as np
import pytest

import ffrelay
from support import paper_link

GOOD = np.ones((3, 2, 2))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sr": np.ones((2, 2))}, "must have shape"),
        ({"sr": np.ones((0, 2, 2))}, "must have shape"),
        ({"sr": [[[1, 2], [3]]]}, "rectangular"),
        ({"sr": GOOD * np.nan}, "sr holds NaN"),
        ({"rd": GOOD * 0}, "rd is all zero"),
        ({"rd": GOOD.astype(str)}, "must hold numbers"),
        ({"rd": GOOD * 1e200}, "within 200 dB"),
        ({"streams": 3}, "3 streams need 3 antennas"),
        ({"cp_length": -1}, "at least 0"),
        ({"cp_length": 0, "rd": np.ones((1500, 2, 2))}, "misses 1504 of"),
        ({"sd": np.ones((3, 2, 3))}, r"sd must have shape \(tap, 2, 2\)"),
        ({"sd": GOOD * 1e30}, "sd is 620 dB above"),
        ({"sd": GOOD, "streams": 3}, "at both ends"),
        ({"relay_delay": -1}, "at least 0"),
        ({"relay_delay": 0.5}, "whole number"),
        ({"relay_interference": np.ones((3, 3, 1))}, "with 2 antennas"),
        ({"destination_interference": GOOD * np.inf}, "destination_interference holds NaN"),
        ({"source_power": 0}, "source_power must be positive"),
        ({"relay_power": -1}, "relay_power must be positive"),
        ({"relay_noise": np.inf}, "finite"),
        ({"subcarriers": 2.5}, "whole number"),
        ({"subcarriers": 10**12}, "at most"),
        ({"relay_taps": True}, "whole number"),
        ({"relay_taps": 4000}, "beyond the limit"),
        ({"unused": [16]}, "at most 15"),
        ({"unused": [0, 1] * 8}, "repeats"),
        ({"unused": [True]}, "16 entries"),
        ({"unused": range(16)}, "every subcarrier"),
    ],
)
def test_bad_links_name_the_cause(change, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.Link(**{"sr": GOOD, "rd": GOOD} | change)


def test_filters_must_chain_with_the_channels():
    with pytest.raises(ffrelay.InputError, match=r"relay must have shape \(4, 2, 2\)"):
        ffrelay.Design(paper_link(), np.ones((4, 2, 3)), np.ones((16, 2, 2)))


def test_replace_works_defaults_out_anew_and_keeps_choices():
    assert paper_link().replace(relay_taps=8, subcarriers=32).cp_length == 11
    assert paper_link(cp_length=20).replace(relay_taps=8).cp_length == 20


def test_a_link_keeps_its_own_copy_of_the_taps():
    taps = GOOD.astype(complex)
    link = ffrelay.Link(taps, taps)
    taps[:] = 0
    assert link.sr.all()
    assert not link.sr.flags.writeable


@pytest.mark.parametrize("name", ["Link", "Design", "Interferer", "Loop", "design"])
def test_help_opens_with_a_short_signature(name):
    subject = getattr(ffrelay, name)
    text = pydoc.render_doc(subject, renderer=pydoc.plaintext)
    opening = text[: text.index(subject.__doc__.splitlines()[0])]
    assert "numpy" not in opening
    assert len(" ".join(opening.split())) < 900
