"""The predictions for a block of rows."""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, as_dtype, dense, operand
from jlcli.errors import JLError
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.checks import printable
from jlcli.io.columns.levels import Levels
from jlcli.io.extras import LEVELS
from jlcli.records.saved_fit import SavedCategory, SavedFit
from jlcli.solvers.linalg import require_no_overflow


class _Category(NamedTuple):
    column: int
    found: Levels  # in the new rows
    places: dict[str, int]  # of the fit's levels among the effects
    effects: Array  # a row for each of the fit's levels


class Predictor:
    def __init__(
        self, fit: SavedFit, coefficients: Array, source: Source, columns: list[int]
    ) -> None:
        """`columns` says which column of the source each feature is."""
        self._name = source.name
        self._constant = coefficients[0] if fit.intercept else np.zeros(len(fit.targets))
        self._slopes = np.zeros((source.cols, len(fit.targets)))
        self._unused = np.delete(np.arange(source.cols), columns)
        self._categories: list[_Category] = []
        levels = LEVELS.of(source) or {}
        term = 1 if fit.intercept else 0
        for feature, column in zip(fit.table.features, columns, strict=True):
            own = coefficients[term : term + feature.terms]
            if feature.category is None:
                self._slopes[column] = own[0]
            else:
                self._categories.append(_category(feature.category, own, column, levels[column]))
            term += feature.terms

    def __call__(self, chunk: Chunk) -> Chunk:
        table = self._without_unused(as_dtype(chunk.values, np.float64))
        predictions = operand(table) @ self._slopes + self._constant
        if not np.isfinite(predictions).all():
            require_finite(self._name, Chunk(chunk.start, table))
        for category in self._categories:
            predictions += self._effects(category, dense(table), chunk.start)
        return Chunk(chunk.start, require_no_overflow(predictions), chunk.labels)

    def _without_unused(self, table: Block) -> Block:
        """With zeros in those columns, where a target that is not known yet may be NaN."""
        if not len(self._unused):
            return table
        if isinstance(table, Csr):
            is_used = ~np.isin(table.indices, self._unused)
            return table.keeping(is_used, table.indices[is_used], table.cols)
        table = table.copy()
        table[:, self._unused] = 0
        return table

    def _effects(self, category: _Category, table: Array, first_row: int) -> Array:
        codes = table[:, category.column].astype(np.int64)
        texts = category.found.texts[: codes.max() + 1]
        places = np.array([category.places.get(text, -1) for text in texts])[codes]
        if len(unseen := np.flatnonzero(places < 0)):
            raise JLError(
                f"Row {first_row + unseen[0]} (counting from 0) of {self._name} has the level "
                f"'{printable(texts[codes[unseen[0]]])}' in column "
                f"'{printable(category.found.column)}', which the fit has not seen.\n"
                "Remove such rows, or fit again on rows that have this level."
            )
        return np.asarray(category.effects[places])


def _category(saved: SavedCategory, coefficients: Array, column: int, found: Levels) -> _Category:
    if saved.has_reference:
        coefficients = np.pad(coefficients, ((1, 0), (0, 0)))
    places = {level: place for place, level in enumerate(saved.levels)}
    return _Category(column, found, places, coefficients)
