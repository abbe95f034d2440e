"""Taking some columns of a matrix of numbers as categories."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from jlcli.core.blocks import dense
from jlcli.errors import JLError
from jlcli.io.adapters.columns import find_column
from jlcli.io.columns.levels import Levels
from jlcli.io.extras import LEVELS
from jlcli.io.source import Chunk, Derived, Source


class WithCategories(Derived):
    def __init__(self, inner: Source, categorical: Sequence[str | int]) -> None:
        if inner.sparse:
            raise JLError(
                f"{inner.name} is sparse, but --categorical needs a dense table.\n"
                "Give each level a column of its own, or convert the input to .npy."
            )
        header = inner.names.header
        self._levels = {
            place: Levels(inner.name, header[place] if header else str(place))
            for place in sorted({find_column(inner, column) for column in categorical})
        }
        extras = inner.extras | LEVELS.given(self._levels)
        # A worker that read a part of the rows by itself would number the levels differently.
        super().__init__(inner, dtype=np.dtype(np.float64), extras=extras, seekable=False)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            stored = dense(chunk.values)
            values = stored.astype(np.float64)
            for place, levels in self._levels.items():
                values[:, place] = levels.codes_of_numbers(stored[:, place])
            yield Chunk(chunk.start, values, chunk.labels)
