"""What the hops, and the entries that may go with them, are called in a file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...model.checks import Array, InputError
from ...model.loop import LEVELS

PAIRS = (("sr", "rd"), ("f", "g"))
HOPS = ("sr", "rd", "sd")
# The antennas along the rx and tx axes of each array beside the two hops, named as in `Link`.
ANTENNAS = {
    "sd": ("destination_antennas", "source_antennas"),
    "relay_interference": ("relay_inputs",),  # its tx axis counts the interferers
    "destination_interference": ("destination_antennas",),
    "loop": ("relay_inputs", "relay_outputs"),
}
ALWAYS_TAPS = tuple(name for name in ANTENNAS if name not in HOPS)  # whatever the hops' form
SECONDS = {"": 1.0, "s": 1.0, "us": 1e-6, "ns": 1e-9, "samples": None}  # in a delay's unit

_HOP = {"sr": "sr", "f": "sr", "rd": "rd", "g": "rd", "sd": "sd", "": "all"}
_OF_LINK = {name.replace("_", ""): name for name in ("relay_delay", *ANTENNAS, *LEVELS)}
_OF_LINK |= {"looptaps": "loop"} | {f"loop{name.replace('_', '')}": name for name in LEVELS}
_AXIS = {
    "sample_rate": r"fs|sampl(e|ing)?(rate|freq|frequency)(hz)?",
    "fft_size": r"nfft|fft(size|length|len)",
    "bins": r"bins?|subcarriers?(index|indices|idx)?",
    "frequencies": r"freq(s|uency|uencies)?(hz)?",
}
_DELAYS = re.compile(
    rf"(sr|rd|sd|f|g|)(?:path)?(?:tau|delay|toa)s?(sr|rd|sd|f|g|)({'|'.join(SECONDS)})"
)
_SCALAR = {"scalar", "1"}
_NUMERIC = re.compile(r"\S+ (double|single|(u?int|float|complex)\d+|>[ifuc]\d+)")


@dataclass
class Contents:
    """A file's arrays, with the names that it gives them, by their roles.

    A role is an argument of `Link` or one of a `Loop`'s levels, a key of ``_AXIS``, or ``delays_``
    and a hop or ``all``.
    """

    arrays: dict[str, Array]
    names: dict[str, str]
    ignored: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)  # known names that hold no numbers


def to_read(contents: Mapping[str, str]) -> Contents:
    """The names to read and to ignore, with no arrays yet. ``contents`` describes each entry."""
    found, unreadable = dict(zip(("sr", "rd"), _hop_names(contents), strict=True)), {}
    filled = [name for name, kind in contents.items() if "0" not in _sizes(kind)]  # empty is None
    for name in filled:
        role, kind = role_of(name), contents[name]
        if role is None or (name.lower() == "loop" and _sizes(kind) in (["scalar"], ["1", "1"])):
            continue  # a single number of that name is a script's counter
        if role in _OF_LINK.values():
            if role in found:
                raise InputError(f"it holds {found[role]} and {name}: keep just one")
            found[role] = name
        elif not _NUMERIC.fullmatch(kind):
            unreadable[name] = kind
        elif role != "bins" or not _SCALAR.issuperset(_sizes(kind)):
            found.setdefault(role, name)
    return Contents({}, found, [name for name in filled if name not in found.values()], unreadable)


def role_of(name: str) -> str | None:
    """What an entry beside the two hops is, if we know its name.

    >>> [role_of(name) for name in ("relayDelay", "tau_sr", "G_delays_ns", "Fs", "notes")]
    ['relay_delay', 'delays_sr', 'delays_rd', 'sample_rate', None]
    """
    if match := _DELAYS.fullmatch(_letters(name)):
        return f"delays_{_HOP[match[1] or match[2]]}"
    known = (role for role, pattern in _AXIS.items() if re.fullmatch(pattern, _letters(name)))
    return _OF_LINK.get(_letters(name)) or next(known, None)


def delay_unit(name: str) -> float | None:
    """The seconds in one unit of the delays that have this name. None if they are in samples."""
    match = _DELAYS.fullmatch(_letters(name))
    return SECONDS[match[3] if match else ""]


def antennas_of(role: str, sr: tuple[int, ...], rd: tuple[int, ...]) -> tuple[int, ...]:
    """The counts that `ANTENNAS` names for this role, given the (rx, tx) of each hop."""
    ends = ("relay_inputs", "source_antennas", "destination_antennas", "relay_outputs")
    counts = dict(zip(ends, (*sr, *rd), strict=True))
    return tuple(counts[end] for end in ANTENNAS[role])


def describe(shape: tuple[int, ...], kind: object) -> str:
    """An array in a few words, such as ``2x2x3 double``."""
    return f"{'x'.join(map(str, shape)) or 'scalar'} {kind}"


def listed(words: Sequence[str]) -> str:
    """The first dozen, for a message."""
    return ", ".join([*words[:12], "..."] if len(words) > 12 else words) or "nothing"


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("\N{MICRO SIGN}", "u"))


def _sizes(kind: str) -> list[str]:
    return kind.partition(" ")[0].split("x")


def _hop_names(contents: Mapping[str, str]) -> tuple[str, str]:
    found = []
    for pair in PAIRS:
        matches = [[name for name in contents if name.lower() == hop] for hop in pair]
        if all(matches):
            found.append(matches)
    names = [name for matches in found for match in matches for name in match]
    if len(names) == 2:
        return names[0], names[1]
    if names:
        raise InputError(f"it holds {', '.join(names)}: keep just one array for each hop")
    held = listed([f"{name!r} ({kind})" for name, kind in contents.items()])
    raise InputError(f"expected arrays sr and rd, or F and G, but it holds {held}")
