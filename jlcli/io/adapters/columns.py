"""Finding columns by name or number, leaving some out, and taking one as the row labels."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Array, Block, Csr
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.columns.levels import Levels
from jlcli.io.extras import LEVELS
from jlcli.io.source import Chunk, Derived, Source

INDEX_NAME = re.compile(r"|Unnamed: 0|(?i:index|id|(sample|row|.*[_ .-])id)|.*[a-z]I[dD]")
_LISTED_NAMES = 20


class NoSuchColumn(JLError):
    """For a command that has other advice than to give a number."""

    def __init__(self, message: str, column: str | int = "") -> None:  # pickle gives no column
        super().__init__(message)
        self.column = column


def column_index(name: str, column: str | int, names: Sequence[str] | None, cols: int) -> int:
    """Find a column by its name, or else by its number from 0 (negative from the end)."""
    matches = [index for index, known in enumerate(names or ()) if known == column]
    if len(matches) > 1:
        raise JLError(
            f"{name} has {len(matches)} columns named {printable(str(column))}.\n"
            f"Give a number instead, counting from 0: {' or '.join(map(str, matches[:5]))}."
        )
    if matches:
        return matches[0]
    if _is_position(column, cols):
        return int(column) % cols
    choices = f"a number from 0 to {cols - 1}"
    if names:
        choices += f", or one of: {', '.join(map(printable, names[:_LISTED_NAMES]))}"
        if len(names) > _LISTED_NAMES:
            choices += ", ..."
    raise NoSuchColumn(f"{name} has no column {printable(str(column))}.\nGive {choices}.", column)


def _is_position(column: str | int, cols: int) -> bool:
    return bool(re.fullmatch(r"-?[0-9]{1,18}", str(column))) and -cols <= int(column) < cols


def find_column(source: Source, column: str | int) -> int:
    """Find a column by any name that the source has for it, or by its number.

    A header's name wins over a number. A gene's does not, since genes often have numbers as names.
    """
    names = source.names
    if not names.columns or (not names.columns_carried and _is_position(column, source.cols)):
        return column_index(source.name, column, None, source.cols)
    known = names.columns.whole
    if names.column_aliases and column not in known and column in names.column_aliases.whole:
        known = names.column_aliases.whole
    return column_index(source.name, column, known, source.cols)


def excluded_columns(
    name: str, exclude: Sequence[str | int], names: Sequence[str] | None, cols: int
) -> set[int]:
    """For readers that leave columns out themselves."""
    dropped = {column_index(name, column, names, cols) for column in exclude}
    _require_some_left(name, dropped, cols)
    return dropped


def _require_some_left(name: str, dropped: set[int], cols: int) -> None:
    if len(dropped) == cols:
        raise JLError(f"--exclude leaves {name} with no columns.\nKeep at least one.")


def choose_columns(
    source: Source, exclude: Sequence[str | int], label_column: str | int | None
) -> Source:
    """The source without these columns, and with one of them as its labels. It owns the other."""
    dropped = {find_column(source, column) for column in exclude}
    label_index = None
    if label_column is not None:
        label_index = find_column(source, label_column)
        dropped.add(label_index)
    _require_some_left(source.name, dropped, source.cols)
    return _WithoutColumns(source, dropped, label_index)


class _WithoutColumns(Derived):
    def __init__(self, inner: Source, dropped: set[int], label_index: int | None) -> None:
        names = inner.names
        if label_index is not None:
            heading = names.columns.whole[label_index] if names.columns else ""
            names = replace(names, label_heading=heading, stored_rows=None)
        if names.columns:
            names = replace(names, columns=names.columns.without(dropped))
        if names.column_aliases:
            names = replace(names, column_aliases=names.column_aliases.without(dropped))
        extras = inner.extras | LEVELS.given(_moved_levels(inner, dropped))
        super().__init__(inner, cols=inner.cols - len(dropped), names=names, extras=extras)
        self._dropped = np.array(sorted(dropped))
        self._label_index = label_index

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            labels = chunk.labels
            if self._label_index is not None:
                labels = _as_labels(_column(chunk.values, self._label_index))
            yield Chunk(chunk.start, self._narrow(chunk.values), labels)

    def _narrow(self, block: Block) -> Block:
        if not isinstance(block, Csr):
            return np.delete(block, self._dropped, axis=1)
        kept = ~np.isin(block.indices, self._dropped)
        indices = block.indices[kept]
        indices -= np.searchsorted(self._dropped, indices)
        return block.keeping(kept, indices, self.cols)


def _moved_levels(source: Source, dropped: set[int]) -> dict[int, Levels] | None:
    """By the places that their columns have once the others are gone."""
    levels = LEVELS.of(source) or {}
    if both := dropped & levels.keys():
        raise JLError(
            f"Column {printable(levels[min(both)].column)} of {source.name} cannot be categorical: "
            "it is left out, or names the rows.\nGive it one role only."
        )
    order = sorted(dropped)
    return {place - bisect(order, place): found for place, found in levels.items()} or None


def _column(block: Block, index: int) -> Array:
    if not isinstance(block, Csr):
        return block[:, index]
    column = np.zeros(len(block), block.dtype)
    entries = block.indices == index
    column[block.entry_rows()[entries]] = block.data[entries]
    return column


def _as_labels(numbers: Array) -> list[str]:
    """An id among floats is written as the whole number that it is."""
    return [str(number).removesuffix(".0") for number in numbers]
