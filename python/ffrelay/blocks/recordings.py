"""Blocks that play and make SigMF recordings."""

from ..files.atomic import PathLike
from ..files.recordings import Recording, RecordingWriter
from ..model.checks import Array, InputError
from ..runtime.base import COMPLEX, DONE, Block


class RecordingSource(Block):
    """Plays a recording once, with a stream for each of its channels."""

    def __init__(self, path: PathLike, antennas: int) -> None:
        self._recording, self._position = Recording(path), 0
        if self._recording.antennas != antennas:
            raise InputError(f"{path}: it has {self._recording.antennas} channels, not {antennas}")
        super().__init__("sigmf source", [], [COMPLEX] * antennas)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        samples = self._recording.read(self._position, len(outputs[0]))
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        self._position += samples.shape[1]
        return samples.shape[1] or DONE


class RecordingSink(Block):
    """Records its streams. The files appear when the flowgraph stops."""

    def __init__(
        self, path: PathLike, antennas: int, sample_rate: float, frequency: float | None
    ) -> None:
        self._writer = RecordingWriter(path, antennas, sample_rate, frequency)
        super().__init__("sigmf sink", [COMPLEX] * antennas, [])

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._writer.write(inputs)
        self.consume_each(len(inputs[0]))
        return len(inputs[0])

    def stop(self) -> bool:
        earlier, self.fault = self.fault, None  # finish the files even after a fault
        self._guarded(self._writer.close, otherwise=None)
        self.fault = earlier or self.fault
        return super().stop()
