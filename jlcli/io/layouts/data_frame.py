"""Tables in memory: the DataFrames of pandas and Polars, and the tables of Arrow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.columns.levels import Levels
from jlcli.io.columns.roles import Roles, assign_roles
from jlcli.io.columns.table import Columns, Sign
from jlcli.io.extras import LEVELS
from jlcli.io.layouts.memory import NAME, ArraySource, Foreign, as_array
from jlcli.io.names import NameList, Names
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

_SAMPLE_ROWS = 24


class _FrameColumns(Columns):
    """They count as numbers until they turn out not to make an array of them."""

    def __init__(self, frame: Foreign) -> None:
        self._frame, self._is_pandas = frame, hasattr(frame, "iloc")
        # Arrow's tables have both attributes, and their `columns` are the values.
        names = frame.columns if self._is_pandas else getattr(frame, "column_names", frame.columns)
        super().__init__(NAME, [str(name) for name in names], ["number"] * len(names))

    def values(self, column: int) -> Foreign:
        if self._is_pandas:
            return self._frame.iloc[:, column].array
        return self._frame[self.names[column]]

    def matrix(self, columns: list[int]) -> Array:
        if len(columns) == len(self.names):
            return as_array(self._frame)
        if self._is_pandas:
            return as_array(self._frame.iloc[:, columns])
        return as_array(self._frame.select([self.names[column] for column in columns]))

    def row_names(self, label: int | None) -> NameList | None:
        if label is not None:
            return _texts(self.values(label), self.names[label])
        return _index_names(self._frame.index) if self._is_pandas else None

    def sample(self, column: int) -> list[str]:
        return [str(value) for value in _as_list(self.values(column)[:_SAMPLE_ROWS])]

    def label_signs(self, *, beside_one: bool, asked: bool) -> Sequence[Sign]:
        return ()  # a frame names its rows by its index


def open_frame(frame: Foreign, options: ReadOptions, settings: OpenSettings) -> Source:
    if getattr(frame, "ndim", 2) == 1:  # a Series of pandas
        source = ArraySource(NAME, "memory", as_array(frame))
        return source.changed(names=Names(stored_rows=_index_names(frame.index)))
    columns = _FrameColumns(frame)
    roles = assign_roles(columns, None, options, settings)
    levels = roles.new_levels(0)
    source = ArraySource(NAME, "memory", _matrix(columns, roles, levels))
    return source.changed(
        names=replace(roles.names(0, None), stored_rows=columns.row_names(roles.label)),
        extras=LEVELS.given(levels or None),
        seekable=not levels,
        applied=frozenset({"exclude", "label_column", "categorical"}),
        notices=roles.notices,
        warnings=roles.warnings,
    )


def _matrix(columns: _FrameColumns, roles: Roles, levels: dict[int, Levels]) -> Array:
    numeric = [column for column in roles.features if column not in roles.categorical]
    if not levels:
        return _numbers(columns, roles, numeric)
    codes = [_codes(columns.values(roles.features[place]), levels[place]) for place in levels]
    matrix = np.empty((len(codes[0]), len(roles.features)))
    matrix[:, list(levels)] = np.column_stack(codes)
    if numeric:
        places = [place for place in range(matrix.shape[1]) if place not in levels]
        matrix[:, places] = _numbers(columns, roles, numeric)
    return matrix


def _numbers(columns: _FrameColumns, roles: Roles, chosen: list[int]) -> Array:
    matrix = columns.matrix(chosen)
    if matrix.dtype.kind in "OU":
        for column in chosen:
            if columns.matrix([column]).dtype.kind not in "biuf":
                columns.kinds[column] = "text"
                raise roles.not_numbers(column, _advice_for_vectors(columns, column))
    return matrix


def _advice_for_vectors(columns: _FrameColumns, column: int) -> str | None:
    """These are the points, so the usual advice to leave the column out would lose them."""
    if not isinstance(_as_list(columns.values(column)[:1])[0], list | np.ndarray):
        return None
    return f"Give its vectors as one array: np.stack(frame[{columns.names[column]!r}])"


def _codes(column: Foreign, levels: Levels) -> Array:
    values = np.asarray(column)
    if values.dtype.kind in "biuf":
        return levels.codes_of_numbers(values)
    items = _as_list(column)
    missing = np.asarray(column.isna()) if hasattr(column, "isna") else np.zeros(len(items), bool)
    for row in np.flatnonzero(missing):
        items[row] = None
    codes = {
        item: levels.code(None if item is None else str(item)) for item in dict.fromkeys(items)
    }
    return np.fromiter(map(codes.__getitem__, items), np.float64, len(items))


def _as_list(values: Foreign) -> list[object]:
    """Each library has its own name for this."""
    method = next(name for name in ("tolist", "to_list", "to_pylist") if hasattr(values, name))
    return list(getattr(values, method)())


def _index_names(index: Foreign) -> NameList:
    heading = "" if index.name is None else str(index.name)
    # Only a RangeIndex has these two attributes.
    if getattr(index, "start", None) == 0 and getattr(index, "step", None) == 1:
        return replace(NameList.positions(len(index)), heading=heading)
    return _texts(index, heading)


def _texts(values: Foreign, heading: str) -> NameList:
    def read(start: int, stop: int) -> list[str]:
        return [str(value) for value in _as_list(values[start:stop])]

    return NameList.sliced(read, len(values), heading)
