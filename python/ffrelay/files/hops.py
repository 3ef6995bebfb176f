"""What the two hops are called in a file."""

from collections.abc import Mapping

from ..model.checks import InputError

PAIRS = (("sr", "rd"), ("f", "g"))


def hop_names(contents: Mapping[str, str]) -> tuple[str, str]:
    """Pick the hops' names from a file's ``contents``, which describes each thing that it holds."""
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
    listed = [f"{name!r} ({kind})" for name, kind in list(contents.items())[:12]]
    held = ", ".join(listed + ["..."] * (len(contents) > 12)) or "nothing"
    raise InputError(f"expected arrays sr and rd, or F and G, but it holds {held}")


def describe(shape: tuple[int, ...], kind: object) -> str:
    """An array in a few words, such as ``2x2x3 double``."""
    return f"{'x'.join(map(str, shape)) or 'scalar'} {kind}"
