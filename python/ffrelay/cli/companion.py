"""``ffrelay grc`` and ``ffrelay grcc``: GNU Radio's own programs, with our blocks and Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

_PROGRAMS = {"grc": "gnuradio-companion", "grcc": "grcc"}
_OPEN_DISPLAY = """
import gi
gi.require_version("Gtk", "3.0")
from gi.repository import Gtk
print(Gtk.init_check()[0])
"""
_PACKAGE = Path(__file__).resolve().parents[1]


def blocks_folder() -> Path | None:
    """Where our .block.yml files are: in the checkout, or under the prefix that we live in."""
    folders = [_PACKAGE.parents[1] / "grc"]
    folders += [prefix / "share/gnuradio/grc/blocks" for prefix in _PACKAGE.parents]
    return next((x for x in folders if (x / "ffrelay_ff_relay.block.yml").is_file()), None)


def launch(command: str, arguments: list[str]) -> NoReturn:
    """Become GRC or its compiler. Both ignore a venv unless its Python starts them."""
    program, folder = shutil.which(_PROGRAMS[command]), blocks_folder()
    if program is None or folder is None:
        missing = "our GRC blocks" if program else _PROGRAMS[command]
        raise RuntimeError(f"cannot find {missing}: run `ffrelay doctor`")
    environment = dict(os.environ)
    for name, path in (("GRC_BLOCKS_PATH", folder), ("PYTHONPATH", _PACKAGE.parent)):
        environment[name] = os.pathsep.join(filter(None, [str(path), environment.get(name)]))
    if command == "grc" and not {"-h", "--help"} & {*arguments}:
        _check_display()
    words = [sys.executable, program, *arguments]
    if os.name != "posix":  # where exec returns to the shell at once, and loses the exit status
        sys.exit(subprocess.call(words, env=environment))
    os.execve(sys.executable, words, environment)


def _check_display() -> None:
    """Ask GTK, since DISPLAY may be stale. Without a display, GRC ends in a traceback."""
    from ..model.checks import InputError  # which loads NumPy, and `doctor` must run without

    result = subprocess.run([sys.executable, "-P", "-c", _OPEN_DISPLAY], capture_output=True)
    if b"False" in result.stdout.split():
        display = os.environ.get("DISPLAY")
        cause = f"the display {display} cannot be opened" if display else "DISPLAY is not set"
        raise InputError(
            f"GRC needs a screen, but {cause}: use a desktop or `ssh -X`, "
            "or compile a flowgraph without one by `ffrelay grcc`"
        )
