"""A copy of a design must not go stale, nor claim a search that never ran."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from duplex import loop_link
from ffrelay.cli import main
from ffrelay.files.designs import design_from_bytes, design_to_bytes
from support import paper_link
from wider import TERMS

COPIES = [copy.copy, copy.deepcopy, replace]
COPIES += [lambda x, n=n: pickle.loads(pickle.dumps(x, n)) for n in (2, 5)]


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple) or hasattr(value, "__dataclass_fields__"):
        for part in value if isinstance(value, tuple) else vars(value).values():
            yield from arrays_in(part)


@pytest.mark.parametrize("duplicate", COPIES)
def test_no_array_of_a_copy_can_be_edited(duplicate):
    design = ffrelay.design(paper_link(), weights=[2, 1], target_ber=0.01, max_iterations=5)
    predicted = design.predicted_ber
    link = loop_link(1, TERMS)
    for original in (design, link, link.loop, link.replace(loop=None, duplex="half")):
        arrays = list(arrays_in(duplicate(original)))
        assert arrays
        assert not any(array.flags.writeable for array in arrays)
    twin = duplicate(design)
    assert (twin.predicted_ber, twin.method) == (predicted, "joint")
    assert not twin.equalizers.flags.writeable


def test_replaced_filters_get_predictions_of_their_own_and_no_method():
    design = ffrelay.design(paper_link())
    assert design.converged
    weaker = replace(pickle.loads(pickle.dumps(design)), relay=design.relay / 2)
    assert weaker.sum_mse > design.sum_mse
    assert (weaker.method, weaker.converged, len(weaker.trace)) == ("given", False, 0)
    assert replace(design, modulation="16qam").method == "joint"


@pytest.mark.parametrize("sent", [False, True])
def test_own_filters_are_shown_as_given(capsys, sent):
    own = ffrelay.Design(paper_link(relay_taps=1), np.eye(2)[None], np.ones((16, 2, 2)))
    (design_from_bytes(design_to_bytes(own)) if sent else own).save("own.npz")
    main(["show", "own.npz", "--no-compare", "--no-plot"])
    shown = capsys.readouterr().out + repr(own)
    assert "the filters were given" in shown
    assert "joint" not in shown
    assert "converged" not in shown
