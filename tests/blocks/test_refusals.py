"""What cannot run a loop or half duplex says so, rather than give the ideal relay's numbers."""

import pytest

import ffrelay
from duplex import with_loop
from flowgraphs import ideal_link
from gnuradio import gr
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


def test_the_plain_relay_refuses_a_loop_at_its_start_and_later(designs, capsys):
    ideal, looped = designs["ideal"], designs["a loop"]
    with pytest.raises(ffrelay.InputError, match="use full_duplex_relay"):
        ffrelay.ff_relay(looped)
    top = gr.top_block()
    ideal_link(top, ideal)
    assert ffrelay.next_design(top, ideal, lambda: looped) is ideal
    assert "use full_duplex_relay" in capsys.readouterr().err


def test_a_design_is_not_measured_in_the_other_duplex(designs):
    with pytest.raises(ffrelay.InputError, match="full duplex has no equalizers"):
        ffrelay.measure_ber(designs["ideal"], link=designs["half-duplex"].link)
