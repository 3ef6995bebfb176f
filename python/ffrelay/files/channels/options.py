"""What the user says of a channel file."""

from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from ...model import checks
from ...model.checks import InputError
from ...model.link import Link

TAP_AXES = ("first", "last")
FORMS = ("taps", "response", "paths")
BIN_ORDERS = ("fft", "centred")


@dataclass(frozen=True)
class Options:
    """How to read a file. Each option is named as its flag, and None leaves it to the file."""

    tap_axis: str | None = None  # where the taps, paths or bins are in each array
    axes: str | None = None  # the hops' axes by name instead, such as realisation,rx,tx,tap
    channel_form: str | None = None  # by default taps, unless the file has bins or delays
    channel_rate: float | None = None  # the sample rate in Hz, for delays and frequencies
    fft_size: int | None = None  # of a response that lacks its guard bins
    bin_order: str | None = None  # of a response
    link: dict[str, Any] = field(default_factory=dict)  # the arguments of `Link` that they give

    def __post_init__(self) -> None:
        if self.tap_axis is not None:
            checks.one_of("the tap axis", self.tap_axis, TAP_AXES)
        if not isinstance(self.axes, str | None):
            raise InputError(f"the axes must be text such as 'rx,tx,tap', not {self.axes!r}")
        if self.tap_axis and self.axes:
            raise InputError("give --tap-axis or --axes, not both")
        if self.channel_form is not None:
            checks.one_of("the channel's form", self.channel_form, FORMS)
        if self.channel_rate is not None:
            checks.positive("the channel's sample rate", self.channel_rate)
        if self.fft_size is not None:
            checks.whole_number("the FFT size", self.fft_size)
        if self.bin_order is not None:
            checks.one_of("the bins' order", self.bin_order, BIN_ORDERS)
        if (self.fft_size or self.bin_order) and self.channel_form not in (None, "response"):
            raise InputError(f"--fft-size and --bin-order do not go with {self.channel_form}")


READING = tuple(x.name for x in fields(Options) if x.name != "link")


def options_from(keywords: dict[str, Any]) -> Options:
    """Sort a user's keywords into reading options and arguments of `Link`. None is not given."""
    known = [*READING, *(x.name for x in fields(Link) if x.name not in ("sr", "rd"))]
    for name in keywords:
        if name not in known:
            near = get_close_matches(name, [*known, "realisation"], 1, cutoff=0.5)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
            raise InputError(f"{name!r} is no setting of a channel file or a link; {hint}")
    link = {name: value for name, value in keywords.items() if value is not None}
    reading = {name: link.pop(name) for name in READING if name in link}
    return Options(**reading, link=link)
