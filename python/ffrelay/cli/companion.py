"""``ffrelay grc`` and ``ffrelay grcc``: GNU Radio's own programs, with our blocks and Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

_PROGRAMS = {"grc": "gnuradio-companion", "grcc": "grcc"}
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
    words = [sys.executable, program, *arguments]
    if os.name != "posix":  # where exec returns to the shell at once, and loses the exit status
        sys.exit(subprocess.call(words, env=environment))
    os.execve(sys.executable, words, environment)
