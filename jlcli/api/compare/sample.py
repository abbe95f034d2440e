"""The rows that the methods are tried on, drawn in one pass."""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Block, float_dtype
from jlcli.distortion.comparison import require_exact
from jlcli.distortion.watch import RowSample
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.io.adapters.spool import watched_pass
from jlcli.io.source import rows_per

_USUAL_ROWS = 2000
_FEWEST_USUAL_ROWS = 100
_USUAL_BYTES = 64 << 20
_MOST_ROWS = 10_000  # the distances of all their pairs take 400 MB


class Sample(NamedTuple):
    source: Source
    seen: int  # the rows of the whole input
    rows: Block  # in the input's order, so that all of a short input is measured as `check` does
    spare: Block  # up to as many others, to fit the references to

    @property
    def value_bytes(self) -> int:
        """Of one coordinate of the output of `project`."""
        return float_dtype(self.source.dtype).itemsize


def take_sample(source: Source, rows: int | None, seed: int) -> Sample:
    if rows is None:
        rows = max(_FEWEST_USUAL_ROWS, min(_USUAL_ROWS, rows_per(_USUAL_BYTES, source.row_bytes)))
    sample = RowSample.empty(2 * min(rows, _MOST_ROWS), source.rows, seed)
    for chunk in watched_pass(source, "Sampling"):
        require_exact(source.name, chunk)
        sample += sample.of(chunk.start, chunk.values, np.zeros((len(chunk.values), 0), "f4"))
    if min(rows, sample.seen) > _MOST_ROWS:
        raise JLError(
            f"--rows is {rows:,}, but compare holds the distances of all pairs.\n"
            f"Give at most {_MOST_ROWS:,}; jl check --all-pairs measures any number."
        )
    if sample.seen < 2:
        raise JLError(f"{source.name} has one row, so no pairs.\nGive at least two.")
    drawn = sample.points()
    values = drawn.original.values
    return Sample(source, sample.seen, values[np.argsort(drawn.rows[:rows])], values[rows:])
