"""What a node's flags mean when they name recordings."""

import argparse
from pathlib import Path

from ...files.recordings.reader import PREFIXES, agreed_rate, files_read
from ...files.recordings.writer import RecordingWriter
from ...model.checks import InputError, positive


def sample_rate(arguments: argparse.Namespace, default: float) -> float:
    """That of the recording that is played, which the flags must not contradict, or the flag's."""
    rate = arguments.sample_rate
    if rate is not None:
        positive("the sample rate", rate)
    if getattr(arguments, "rx", "").startswith(PREFIXES):
        rate = agreed_rate([arguments.rx], rate, arguments.rx_freq)
    return rate or default


def check_outputs_differ(arguments: argparse.Namespace, inputs: int, outputs: int) -> None:
    """Refuse a relay whose two recordings share a file."""
    both = arguments.record and arguments.tx.startswith(PREFIXES)
    if both and _written(arguments.record, inputs) & _written(arguments.tx, outputs):
        raise InputError("--record and --tx name the same recording")


def check_save(arguments: argparse.Namespace, antennas: int) -> None:
    """Refuse a destination that would save over a file that it uses."""
    used = {Path(arguments.design).resolve()} if arguments.design else set()
    if arguments.rx.startswith(PREFIXES):
        used |= files_read(arguments.rx)
    if arguments.record:
        used |= _written(arguments.record, antennas)
    if Path(arguments.save).resolve() in used:
        raise InputError(f"{arguments.save}: the node uses that file; save to another name")


def _written(name: str, antennas: int) -> set[Path]:
    return RecordingWriter(name, antennas, sample_rate=1).files
