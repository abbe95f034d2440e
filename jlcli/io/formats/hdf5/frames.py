"""Data frames: pandas' fixed format, with a block for each type, and AnnData's dataframes."""

from __future__ import annotations

import codecs
import re
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.columns import column_index, excluded_columns
from jlcli.io.checks import printable
from jlcli.io.formats.hdf5.columns import (
    Column,
    ReadTexts,
    as_column,
    as_texts,
    column_names,
    column_values,
    frame_columns,
    frame_index,
    lazy_names,
)
from jlcli.io.formats.hdf5.grids import SideBySide, ValuesGrid
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.formats.hdf5.values import StoredValues, Vector
from jlcli.io.names import NameList, Names
from jlcli.io.options import ReadOptions
from jlcli.io.source import Source

_LEVEL_SEPARATOR = "/"


def open_dataframe(name: str, frame: Group, options: ReadOptions) -> Source:
    """AnnData's kind. Its columns are chosen here, so that those of text can be left out."""
    header = frame_columns(frame)
    if not header:
        raise JLError(f"{name} has no columns.\nGive at least one number per point.")
    left_out, row_names = list(options.excluded), frame_index(frame)
    if options.label_column is not None and not _is_heading(options.label_column, row_names):
        left_out.append(options.label_column)
        heading = header[column_index(name, options.label_column, header, len(header))]
        row_names = column_names(_frame_column(frame, heading), heading)
    dropped = excluded_columns(name, left_out, header, len(header))
    header = [heading for index, heading in enumerate(header) if index not in dropped]
    opened = frame.file.opened
    grids = [
        ValuesGrid(name, "h5ad", column_values(_numeric_column(name, frame, heading)), opened)
        for heading in header
    ]
    heights = {grid.rows for grid in grids} | ({row_names.count} if row_names else set())
    if len(heights) != 1:
        raise ValueError(f"the columns of /{frame.path} differ in length")
    return SideBySide(name, grids, range(len(grids)), opened).changed(
        names=replace(Names.of_table(header), stored_rows=row_names),
        applied=frozenset({"exclude", "label_column"}),
    )


def _is_heading(label_column: str | int, names: NameList | None) -> bool:
    return names is not None and names.heading == label_column


def _frame_column(frame: Group, heading: str) -> Column:
    if (column := as_column(frame.get(heading))) is None:
        raise JLError(
            f"The column {printable(heading)} of {frame.name} holds neither numbers nor text.\n"
            "Leave it out with --exclude."
        )
    return column


def _numeric_column(name: str, frame: Group, heading: str) -> Column:
    column = _frame_column(frame, heading)
    if not column.is_numeric:
        kind = "text" if column.categories is None else "a categorical of text"
        raise JLError(
            f"The column {printable(heading)} of {name} is {kind}, not numbers.\n"
            f"Leave it out with --exclude, or name one column, as in {name}/COLUMN"
        )
    return column


def open_pandas_store(name: str, store: Group, options: ReadOptions) -> Source:
    if (kind := store.text("pandas_type")) != "frame":
        raise _unreadable(name, "in table format" if "table" in kind else "that is not a frame")
    header = _axis(name, store, "axis0")
    grids: list[ValuesGrid] = []
    stored_order: list[str] = []
    for number in range(int(store.numbers("nblocks")[0])):
        grids.append(_block(name, store.part(f"block{number}_values")))
        stored_order += _axis(name, store, f"block{number}_items")
    position = {heading: index for index, heading in enumerate(stored_order)}
    widths = {len(header), len(position), sum(grid.cols for grid in grids)}
    if len({grid.rows for grid in grids}) != 1 or len(widths) != 1 or {*header} != {*position}:
        raise _unreadable(name, "whose columns are repeated or do not add up")
    source = SideBySide(name, grids, [position[heading] for heading in header], store.file.opened)
    return _with_index(source.changed(names=Names.of_table(header)), store, options)


def _unreadable(name: str, reason: str) -> JLError:
    return JLError(
        f"{name} is a pandas HDFStore {reason}, which jl cannot read whole.\n"
        "Export its numeric columns with to_parquet or to_csv."
    )


def _axis(name: str, store: Group, key: str) -> list[str]:
    dataset = store.dataset(key)
    if dataset is None or dataset.dtype.kind not in "Siuf":
        raise _unreadable(name, "with several levels or mixed types of column names")
    items = StoredValues(dataset)[:]
    if dataset.is_text:
        return as_texts(items, _encoding(store))
    return list(map(str, items.tolist()))


def _encoding(store: Group) -> str:
    try:
        return codecs.lookup(store.text("encoding")).name
    except LookupError:
        return "utf-8"


def _block(name: str, dataset: Dataset) -> ValuesGrid:
    # Dates are stored as integers, and marked with their true type.
    if not dataset.is_numeric or dataset.has_attribute("value_type"):
        raise _unreadable(name, "that is empty or has columns of text, dates or objects")
    upright = dataset.numbers("transposed").any()
    return ValuesGrid(name, "hdf5", StoredValues(dataset), dataset.file.opened, not upright)


def _with_index(source: Source, store: Group, options: ReadOptions) -> Source:
    """The index names the rows. --label-column may pick one of its levels."""
    levels = _index_levels(store)
    if not levels or any(level.count != source.rows for level in levels):
        if options.labels:
            source.notice(f"The index of {source.name} is of a kind that jl cannot read as names.")
        return source
    for level in levels:
        if level.heading == options.label_column:
            labelled = source.changed(names=replace(source.names, stored_rows=level))
            return labelled.changed(applied=frozenset({"label_column"}))
    return source.changed(names=replace(source.names, stored_rows=_joined(levels)))


def _index_levels(store: Group) -> list[NameList]:
    """Empty for an index of periods or of pickled objects."""
    if store.text("axis1_variety") != "multi":
        index = store.dataset("axis1")
        return [_level(store, index)] if index and _is_readable(index) else []
    numbers = range(int(store.numbers("axis1_nlevels")[0]))
    levels = [store.part(f"axis1_level{number}") for number in numbers]
    if not all(map(_is_readable, levels)):
        return []
    return [
        _level(store, level, codes=store.part(f"axis1_label{number}"))
        for number, level in enumerate(levels)
    ]


def _is_readable(index: Dataset) -> bool:
    is_period = index.text("index_class") == "period"
    return len(index.shape) == 1 and index.dtype.kind in "Sbiuf" and not is_period


def _level(store: Group, level: Dataset, codes: Dataset | None = None) -> NameList:
    """An index, or one level of a MultiIndex, whose `codes` pick a value for each row."""

    def open_reader() -> ReadTexts:
        if codes is None:
            values = Vector(level)
            return lambda start, stop: _index_texts(store, level, values[start:stop])
        texts = _index_texts(store, level, StoredValues(level)[:])
        picks = Vector(codes)
        return lambda start, stop: ["" if code < 0 else texts[code] for code in picks[start:stop]]

    heading = level.text("name")
    is_pickled = heading == "N." or "\n" in heading  # None, or anything else but a string
    return lazy_names(codes or level, open_reader, "" if is_pickled else heading)


def _index_texts(store: Group, index: Dataset, values: Array) -> list[str]:
    kind = index.text("kind")
    if kind == "bool":
        return as_texts(values.astype(bool))
    if kind == "date":  # days, counted as Python's `toordinal` does
        return as_texts((np.datetime64("0000-12-31") + values.astype("m8[D]")).astype("S"))
    if timed := re.fullmatch(r"(datetime64|timedelta64)(\[\w+\])?", kind):
        times = values.astype(timed[1] + (timed[2] or "[ns]"))
        if timed[1] == "timedelta64":
            return list(map(str, times))
        if index.has_attribute("tz"):
            return list(np.datetime_as_string(times, "auto", timezone="UTC").tolist())
        return list(np.datetime_as_string(times, "auto").tolist())
    return as_texts(values, _encoding(store))


def _joined(levels: list[NameList]) -> NameList:
    if len(levels) == 1:
        return levels[0]

    def read(start: int, stop: int) -> list[str]:
        streams = [level.stream(start, stop) for level in levels]
        return list(map(_LEVEL_SEPARATOR.join, zip(*streams, strict=True)))

    heading = _LEVEL_SEPARATOR.join(level.heading for level in levels if level.heading)
    return NameList.sliced(read, levels[0].count, heading)
