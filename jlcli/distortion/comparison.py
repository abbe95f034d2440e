"""Two sources that hold the same points, before and after a reduction."""

from collections.abc import Iterator, Sequence

import numpy as np

from jlcli.core.blocks import Array, Block, exceeds_float64, stack, stored_values
from jlcli.distortion.distances import Points
from jlcli.errors import JLError
from jlcli.execution.runner import in_step, known_rows
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.source import rows_per

_PASS_BYTES = 32 << 20


class Comparison:
    """Both sources must know their length and allow several passes."""

    def __init__(self, original: Source, reduced: Source) -> None:
        self.sources = (original, reduced)
        self.rows = known_rows(self.sources) or 0
        self.row_bytes = original.row_bytes + reduced.row_bytes
        self._checked = 0  # the rows before this one are known to be finite

    def read(self, size: int, start: int, stop: int) -> Iterator[Points]:
        for step in in_step(self.sources, size, start, stop):
            first, end = step[0].start, step[0].stop
            if end > self._checked:
                for source, chunk in zip(self.sources, step, strict=True):
                    require_exact(source.name, chunk)
                if first <= self._checked:
                    self._checked = end
            yield Points.of(np.arange(first, end), step[0].values, step[1].values)

    def gather(self, rows: Array) -> Points:
        """The points with these row numbers, which are sorted. The first call checks every row."""
        original, reduced = gather(self.sources, rows, check=self._checked < self.rows)
        self._checked = self.rows
        return Points.of(rows, original, reduced)


def gather(sources: Sequence[Source], rows: Array, check: bool) -> list[Block]:
    """The given sorted rows of each source, in one pass, which may check all rows for NaN."""
    parts: list[list[Block]] = [[] for _ in sources]
    size = rows_per(_PASS_BYTES, sum(source.row_bytes for source in sources))
    for step in in_step(sources, size):
        low, high = np.searchsorted(rows, [step[0].start, step[0].stop])
        for source, chunk, part in zip(sources, step, parts, strict=True):
            if check:
                require_exact(source.name, chunk)
            part.append(chunk.values[rows[low:high] - chunk.start])
    return [stack(part) for part in parts]


def require_exact(name: str, chunk: Chunk) -> None:
    """A certificate in float64 must be about the values themselves."""
    require_finite(name, chunk)
    if exceeds_float64(stored_values(chunk.values)):
        raise JLError(
            f"{name} holds integers beyond 2^53, whose differences float64 would round.\n"
            "Subtract each column's offset first."
        )
