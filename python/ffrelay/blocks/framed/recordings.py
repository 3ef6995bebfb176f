"""Blocks that play and make recordings."""

from typing import Any

from ...files.atomic import PathLike
from ...files.recordings.reader import Recording
from ...files.recordings.writer import RecordingWriter
from ...model.checks import Array, InputError
from ...runtime.block import COMPLEX, DONE, Block


class RecordingSource(Block):
    """Plays a recording once, with a stream for each of its channels."""

    def __init__(
        self,
        path: PathLike,
        antennas: int,
        sample_rate: float | None = None,
        frequency: float | None = None,
    ) -> None:
        self.recording = Recording(path, sample_rate=sample_rate, frequency=frequency)
        self._position = 0
        if (found := self.recording.antennas) != antennas:
            advice = "; list a file for each antenna, with commas" * (found < antennas)
            raise InputError(f"{path}: it has {found} channels, not {antennas}{advice}")
        super().__init__("recording source", [], [COMPLEX] * antennas)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        samples = self.recording.read(self._position, len(outputs[0]))
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        self._position += samples.shape[1]
        return samples.shape[1] or DONE


class RecordingSink(Block):
    """Records its streams. The files appear when the flowgraph stops."""

    def __init__(
        self, path: PathLike, antennas: int, sample_rate: float, frequency: float | None
    ) -> None:
        self.writer = RecordingWriter(path, antennas, sample_rate, frequency)
        super().__init__("recording sink", [COMPLEX] * antennas, [])

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        self.writer.write(inputs)
        self.consume_each(len(inputs[0]))
        return len(inputs[0])

    def stop(self) -> bool:
        earlier, self.fault = self.fault, None  # finish the files even after a fault
        self._guarded(self.writer.close, otherwise=None)
        self.fault = earlier or self.fault
        return super().stop()


def carry_metadata(source: Any, sink: Any, *, copy: bool) -> None:
    """If both blocks are recordings, let the sink's metadata follow the source's.

    The sink gets a ``copy`` of the samples, or else what a relay makes of them.
    """
    if isinstance(source, RecordingSource) and isinstance(sink, RecordingSink):
        sink.writer.follow(source.recording, copy)
