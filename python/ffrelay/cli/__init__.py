"""The ``ffrelay`` command: argument parsing and printing only."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .._version import __version__
from ..runtime.interrupts import interruptible

# Each is a module here with add_arguments(parser) and run(arguments). Only the one in use loads.
_COMMANDS = {
    "demo": "design AF and FF relays for a random channel, and measure them in GNU Radio",
    "design": "design the precoders, the relay filter and the equalizers for a channel",
    "show": "summarise and plot a design, beside the other methods",
    "ber": "measure a design's BER in the flowgraph",
    "sweep": "run an experiment file, and write a table and plots",
    "radio": "run a node of the framed link, sound its hops, or emulate it all",
    "doctor": "check the installation and say how to mend it",
    "grc": "start GNU Radio Companion with our blocks",
    "grcc": "compile a flowgraph with our blocks",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {_one_line(message)}\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input exits 2, a failure 1, and Ctrl-C 130."""
    words = list(sys.argv[1:] if argv is None else argv)
    os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"  # stdout is for results
    status = _status(words)
    lifetime = sys.modules.get("ffrelay.runtime.lifetime")
    if lifetime and lifetime.is_stuck():  # a driver holds a thread that exiting would wait for
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    has_radio = "ffrelay.radio.front_ends.driver" in sys.modules  # which must be let go
    if argv is None and not has_radio:
        gc.freeze()  # else collecting at exit takes a fifth of a short command
    return status


def _status(words: list[str]) -> int:
    try:
        with interruptible():
            return _dispatch(words)
    except KeyboardInterrupt:
        print("ffrelay: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("FFRELAY_DEBUG"):
            raise
        return _report(error)


def _dispatch(words: list[str]) -> int:
    if words[:1] in (["grc"], ["grcc"]):
        from .companion import launch

        launch(words[0], words[1:])
    parser = _Parser("ffrelay", description="MIMO-OFDM through a filter-and-forward relay.")
    parser.add_argument("--version", action="version", version=f"gr-ffrelay {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not words:
        parser.print_help()
        return 0
    arguments = parser.parse_args(words)
    return arguments.run(arguments) or 0


def _report(error: Exception) -> int:
    from ..model.checks import InputError

    status, message = 1, f"{type(error).__name__}: {error} (FFRELAY_DEBUG=1 shows where)"
    if isinstance(error, InputError):
        status, message = 2, str(error)
    elif isinstance(error, OSError) and error.filename:
        status, message = 2, f"{error.filename}: {error.strerror}"
    elif isinstance(error, ImportError):
        message = f"this command cannot import {error.name or error}: run `ffrelay doctor`"
    elif type(error) is RuntimeError:
        message = str(error)
    print(f"ffrelay: error: {_one_line(message)}", file=sys.stderr)
    return status


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
