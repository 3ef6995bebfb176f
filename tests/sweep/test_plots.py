"""What a figure says, and that it fits the width that it was given."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import ffrelay
from support import paper_link


def swept(sweep, realisations=2, **measure):
    measure = measure or {"enabled": False}
    return ffrelay.run_sweep({"realisations": realisations, "sweep": sweep, "measure": measure})


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def legend(figure):
    """Each curve's name, with its handle's colour, marker and line."""
    box = figure.axes[0].legend_
    looks = [(x.get_color(), x.get_marker(), x.get_linestyle()) for x in box.get_lines()]
    return dict(zip((text.get_text() for text in box.texts), looks, strict=True))


@pytest.fixture(scope="module")
def measured():
    scene = {"snr_db": [5, 45], "relay_taps": 1, "antennas": 1}
    methods = ["joint", "scalar_af", "ofdm_relay", "decode_forward"]
    return swept(scene | {"method": methods}, 4, bits=1e4, outage_rate=3)


def test_levels_that_change_along_a_curve_are_named_even_without_the_caption():
    grids = [
        {
            "method": "scalar_af",
            "relay_power_db": relay,
            "source_power_db": source,
            "noise_db": noise,
        }
        for relay, source, noise in ((30, 10, 2), (10, 30, 0), (20, 25, 1))
    ]
    figure = swept(grids).figure("rate", x="relay_power_db", caption=False)
    assert list(legend(figure)) == ["Scalar AF"]
    assert "source power budget (dB): 30, 25, 10" in words(figure)
    assert "noise at relay and destination (dB): 0, 1, 2" in words(figure)
    assert "channels" not in words(figure)


def test_other_keys_split_curves_and_an_snr_axis_names_what_moves_it():
    grids = [{"snr_db": x, "antennas": n, "method": "scalar_af"} for x, n in ((0, 1), (9, 2))]
    assert list(legend(swept(grids).figure("rate"))) == ["Scalar AF, 1x1x1x1", "Scalar AF, 2x2x2x2"]
    rows = swept({"method": "scalar_af", "snr_db": 0, "relay_position": [0.2, 0.5]})
    figure = rows.figure("rate", x="sr_snr_db")
    assert len(legend(figure)) == 1
    assert "relay position (0 = source, 1 = destination): 0.5, 0.2" in words(figure)


def test_a_relay_that_does_not_age_says_so_and_so_does_an_empty_plot():
    sweep = {"method": ["scalar_af", "decode_forward"], "doppler_hz": [1, 9], "age_s": 0.01}
    names = list(legend(swept(sweep).figure("rate")))
    assert names == ["Scalar AF", "Decode-and-forward, perfect knowledge"]
    assert "No point has" in words(swept({"method": "decode_forward"}).figure("ber"))


def test_marks_are_measured_lines_are_predicted_and_the_legend_matches(measured):
    figure = measured.figure("ber", caption=False)
    looks = legend(figure)
    assert list(looks) == ["Joint, 1 tap", "Scalar AF", "OFDM relay"]  # the fourth has no BER
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["Predicted", "Measured"]
    assert looks["OFDM relay"][1] in ("", "None")  # which is never measured
    for name, row in ("Joint, 1 tap", measured[0]), ("Scalar AF", measured[2]):
        colour, marker, line = looks[name]
        drawn = [x for x in figure.axes[0].lines if x.get_color() == colour and len(x.get_ydata())]
        (marks,) = (x for x in drawn if x.get_marker() == marker)
        (curve,) = (x for x in drawn if x.get_linestyle() == line and x.get_marker() == "None")
        assert (marks.get_ydata()[0], marks.get_linestyle()) == (row["ber"], "None")
        assert curve.get_ydata()[0] == row["predicted_ber"]
    assert "Predicted BER" in words(swept({"method": "scalar_af"}).figure("ber", caption=False))


def test_an_outage_of_zero_is_drawn_as_its_bound(measured):
    assert (measured[1]["outage"], measured[1]["outage_high"]) == (
        0,
        pytest.approx(1 - 0.025**0.25),
    )
    figure = measured.figure("outage")
    arrows = [x for x in figure.axes[0].lines if "downarrow" in str(x.get_marker())]
    assert measured[1]["outage_high"] in np.concatenate([x.get_ydata() for x in arrows])
    assert all(part in words(figure) for part in ("Upper bound", "below 3 bits", "full duplex"))


def test_a_distribution_steps_at_each_channels_value(measured):
    figure = measured.figure("rate_per_sample_cdf", cdf_at=45)
    rates = [x["rate_per_sample"] for x in measured.trials[4:8]]
    places, shares = figure.axes[0].lines[0].get_data()
    assert (list(places[1:]), list(shares)) == (sorted(rates), [0, 0.25, 0.5, 0.75, 1])
    assert len(legend(figure)) == 4
    assert "with SNR 45 dB" in words(figure)


@pytest.mark.parametrize("name", ["ber", "rate_per_sample", "rate_cdf"])
def test_everything_fits_one_column_and_nothing_overlaps(measured, name):
    figure = measured.figure(name, width="column", title="A title that is long " * 4)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    axes, renderer = figure.axes[0], canvas.get_renderer()
    parts = [axes.title, axes.xaxis.label, axes.yaxis.label, axes.legend_]
    boxes = [x.get_window_extent(renderer) for x in (*parts, *figure.legends, *figure.texts)]
    assert figure.get_figwidth() == 3.5
    for box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert box.count_overlaps(boxes) == 1
    assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 8


def test_a_designs_figure_leaves_the_users_style_alone_and_has_no_type_3_font():
    before = dict(matplotlib.rcParams)
    design = ffrelay.design(paper_link(relay_taps=2, sd=np.ones((1, 2, 2))), "rate", "no_relay")
    figure = ffrelay.plot_design(design, compare=True, width="column")
    bars = {axes.get_label(): axes for axes in figure.axes}["per sample"]
    names = [text.get_text() for text in bars.get_yticklabels()]
    rates = dict(zip(names, (bar.get_width() for bar in bars.patches), strict=True))
    assert rates["No relay"] == design.rate_per_sample
    scalar = ffrelay.sum_rate(paper_link(sd=np.ones((1, 2, 2))), "scalar_af", per_sample=True)
    assert rates["Scalar AF"] == pytest.approx(scalar)  # with its own prefix, not the design's
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"/Type3" not in file.getvalue()
    assert dict(matplotlib.rcParams) == before


def test_the_caption_says_that_the_relays_are_half_duplex():
    scene = {"snr_db": [5, 10], "direct_gain_db": 0, "duplex": "half"}
    figure = swept(scene | {"method": ["scalar_af", "no_relay"]}).figure("rate_per_sample")
    assert "Relays are half duplex." in words(figure)
