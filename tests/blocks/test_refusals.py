"""What cannot run a loop or half duplex says so, rather than give the ideal relay's numbers."""

import pytest

import ffrelay
from duplex import with_loop
from support import paper_link


@pytest.fixture(scope="module")
def designs():
    links = {
        "ideal": paper_link(),
        "a loop": with_loop(paper_link()),
        "half-duplex": paper_link(duplex="half"),
    }
    return {kind: ffrelay.design(link, max_iterations=2) for kind, link in links.items()}


@pytest.mark.parametrize("kind", ["a loop", "half-duplex"])
@pytest.mark.parametrize("name", ["framed_transmitter", "radio_relay", "framed_receiver"])
def test_a_node_refuses_at_its_start_and_later(designs, name, kind):
    with pytest.raises(ffrelay.InputError, match=f"framed link's .* cannot run .*{kind}"):
        getattr(ffrelay, name)(designs[kind])
    node = getattr(ffrelay, name)(designs["ideal"])
    with pytest.raises(ffrelay.InputError, match=kind):
        node.set_design(designs[kind])
    assert node.design() is designs["ideal"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("ff_relay", "a loop"),
        ("mmse_receiver", "half-duplex"),
        ("measure_ber", "a loop"),
        ("measure_ber", "half-duplex"),
    ],
)
def test_the_ideal_link_refuses(designs, name, kind):
    with pytest.raises(ffrelay.InputError, match=f"cannot run .*{kind}"):
        getattr(ffrelay, name)(designs[kind])
