"""A table whose categorical columns, which arrive as codes, have become sparse indicators."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Csr, dense
from jlcli.errors import JLError
from jlcli.io.adapters.spool import watched_pass
from jlcli.io.extras import LEVELS
from jlcli.io.names import Names
from jlcli.io.source import Chunk, Derived, Source, require_finite

_NO_INDICATOR = -1
_COPIES = 3


class Category(NamedTuple):
    """The levels that some row of positive weight has, in sorted order."""

    name: str  # or else the column's number in its file
    codes: list[int]
    levels: list[str]
    has_reference: bool  # whether the first level goes without an indicator

    @property
    def indicated(self) -> slice:
        """The levels that have an indicator."""
        return slice(1 if self.has_reference else 0, None)


def find_categories(source: Source, intercept: bool, weights: int | None) -> dict[int, Category]:
    """By column, from a pass over the rows. Without an intercept the first keeps all its levels."""
    columns = dict(sorted((LEVELS.of(source) or {}).items()))
    seen: dict[int, set[int]] = {column: set() for column in columns}
    for chunk in watched_pass(source, "Finding levels"):
        require_finite(source.name, chunk)
        table = dense(chunk.values)
        counted = slice(None) if weights is None else table[:, weights] != 0
        for column, codes in seen.items():
            counts = np.bincount(table[counted, column].astype(np.int64))
            codes.update(np.flatnonzero(counts).tolist())
    if not all(seen.values()):
        raise JLError(
            f"Every weight in {source.name} is 0, so it has no levels to fit.\n"
            "Check the column of --weights."
        )
    categories = {}
    for column, levels in columns.items():
        present = [code for code in levels.sorted_codes() if code in seen[column]]
        has_reference = intercept or column != min(columns)
        texts = [levels.texts[code] for code in present]
        categories[column] = Category(levels.column, present, texts, has_reference)
    return categories


class WithIndicators(Derived):
    """Each category's indicators stand where its column stood."""

    def __init__(self, inner: Source, categories: Mapping[int, Category]) -> None:
        levels = LEVELS.of(inner) or {}
        widths = np.ones(inner.cols, np.int64)
        self._indicators: dict[int, Array] = {}  # for each column and code, which one is set
        for column, category in categories.items():
            codes = category.codes[category.indicated]
            widths[column] = len(codes)
            self._indicators[column] = np.full(len(levels[column].texts), _NO_INDICATOR)
            self._indicators[column][codes] = np.arange(len(codes))
        self.places = np.cumsum(widths) - widths  # where each of the inner columns now begins
        self._stored = np.flatnonzero(widths)
        super().__init__(
            inner,
            cols=int(widths.sum()),
            sparse=True,
            nonzeros=(inner.rows or 0) * len(self._stored),
            names=Names(),
            extras=inner.extras | LEVELS.given(None),
        )

    @property
    def row_bytes(self) -> int:
        """With the copies that a row goes through on its way from the spool."""
        return _COPIES * super().row_bytes

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            yield Chunk(chunk.start, self._expanded(dense(chunk.values)))

    def _expanded(self, table: Array) -> Csr:
        """A reference level stores a zero, so that all rows have as many entries."""
        data = table.take(self._stored, axis=1).astype(np.float64, copy=False)
        indices = np.tile(self.places[self._stored], (len(table), 1))
        for entry, column in enumerate(self._stored.tolist()):
            if column in self._indicators:
                indicators = self._indicators[column][data[:, entry].astype(np.int64)]
                data[:, entry] = indicators != _NO_INDICATOR
                indices[:, entry] += np.maximum(indicators, 0)
        indptr = np.arange(len(table) + 1) * len(self._stored)
        return Csr(indptr, indices.ravel(), data.ravel(), self.cols)
