"""MIMO-OFDM through a filter-and-forward relay.

The names in this module are the public interface; the subpackages are private. Each name loads on
first use, so that designing needs no GNU Radio.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import Any as _Any

from ._version import __version__ as __version__

_ANYWHERE = {
    "Design": "model.design",
    "InputError": "model.checks",
    "Interferer": "model.interference",
    "Link": "model.link",
    "Loop": "model.loop",
    "design": "optimize.api",
    "design_variable": "measure.design_variable",
    "draw_link": "sweep.api",
    "load_design": "files.designs",
    "load_link": "files.channels.links",
    "plot_design": "measure.design_plots",
    "rayleigh_channel": "model.fading",
    "run_sweep": "sweep.api",
    "sum_rate": "optimize.rates",
}
_WITH_GNURADIO = {
    "add_interference": "blocks.interference",
    "bit_source": "blocks.bits",
    "direct_path": "blocks.direct",
    "error_counter": "blocks.bits",
    "fec_decoder": "blocks.fec",
    "fec_encoder": "blocks.fec",
    "ff_relay": "blocks.relay",
    "framed_receiver": "blocks.framed.receiver",
    "framed_transmitter": "blocks.framed.transmitter",
    "full_duplex_relay": "blocks.full_duplex",
    "link_display": "blocks.framed.display",
    "measure_ber": "measure.ber",
    "mimo_channel": "blocks.channel",
    "mimo_channel_model": "blocks.channel_model",
    "mimo_ofdm_modulator": "blocks.ofdm",
    "mmse_receiver": "blocks.ofdm",
    "next_design": "runtime.changes",
    "qam_demapper": "blocks.qam",
    "qam_mapper": "blocks.qam",
    "radio_control": "radio.control.server",
    "radio_input": "radio.front_ends.input_output",
    "radio_output": "radio.front_ends.input_output",
    "radio_relay": "blocks.framed.relay",
    "run": "runtime.runner",
}
_HOMES = _ANYWHERE | _WITH_GNURADIO
__all__ = sorted(_HOMES if _find_spec("pmt") else _ANYWHERE)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ffrelay' has no attribute {name!r}")
    try:
        module = _import_module(f"{__name__}.{_HOMES[name]}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("gnuradio", "pmt"):
            raise
        raise ModuleNotFoundError(
            f"ffrelay.{name} needs GNU Radio, which this Python cannot import: "
            "run `ffrelay doctor`",
            name="gnuradio",
        ) from error
    return getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
