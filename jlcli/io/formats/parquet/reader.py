"""Reading Parquet: numeric columns, or one column of equally long lists."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from jlcli.blocks import Array
from jlcli.errors import JLError, import_extra
from jlcli.io.adapters.columns import INDEX_NAME, column_index, excluded_columns
from jlcli.io.adapters.complete_rows import DROP_HINT, dropped_notice
from jlcli.io.adapters.spool import replayable
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, library_errors, matrix_shape, printable, require_rows
from jlcli.io.layouts.frames import common_dtype, joined_columns
from jlcli.io.names import Names
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Source, rows_per, split

_KIND = "Parquet data"
_BATCH_BYTES = 32 << 20


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    with library_errors(data.name, _KIND):
        source = _Parquet(data, key, options, settings).described()
    if not options.drop_incomplete:
        return source
    return replayable(source)


class _Parquet(Source):
    def __init__(
        self, data: Input, key: str | None, options: ReadOptions, settings: OpenSettings
    ) -> None:
        self._arrow = import_extra("pyarrow", "parquet", "Reading Parquet")
        parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet")
        self._data, self._drop = data, options.drop_incomplete
        self._as_nan = settings.missing_as_nan
        if data.plain and data.paths:
            self._bytes = self._arrow.OSFile(data.paths[0])
        else:
            self._bytes = self._arrow.PythonFile(data.seekable_stream(), "r")
        self._file = parquet.ParquetFile(self._bytes, buffer_size=1 << 20, pre_buffer=False)
        self._height = self._file.metadata.num_rows
        require_rows(data.name, self._height)
        rows = None if self._drop else self._height
        super().__init__(name=data.name, format="parquet", rows=rows, cols=0, dtype=np.dtype("f8"))
        self._label_heading: str | None = None
        types = self._choose_columns(key, options)
        self._list = self._is_list(types[0])
        self._stored = common_dtype([self._dtype(t.value_type if self._list else t) for t in types])

    def described(self) -> Source:
        cols = self._list_length() if self._list else len(self._columns)
        matrix_shape(self.name, (self._height, cols), [])
        return self.changed(
            cols=cols,
            dtype=np.dtype("f8") if self._as_nan else self._stored,
            names=Names.of_table(None if self._list else self._columns, self._label_heading),
            applied=frozenset({"exclude"}),
        )

    def _is_number(self, kind: Any) -> bool:
        tests = self._arrow.types
        checks = tests.is_integer, tests.is_floating, tests.is_boolean, tests.is_decimal
        return any(check(kind) for check in checks)

    def _is_list(self, kind: Any) -> bool:
        tests = self._arrow.types
        listed = tests.is_list(kind) or tests.is_large_list(kind) or tests.is_fixed_size_list(kind)
        return bool(listed) and self._is_number(kind.value_type)

    def _dtype(self, kind: Any) -> np.dtype[Any]:
        if self._arrow.types.is_integer(kind):
            return np.dtype(str(kind))
        if self._arrow.types.is_floating(kind):
            return np.dtype(f"f{kind.bit_width // 8}")
        return np.dtype(bool if self._arrow.types.is_boolean(kind) else float)

    def _choose_columns(self, key: str | None, options: ReadOptions) -> list[Any]:
        """Sets the columns to read and the label column, and returns the former's types."""
        schema = self._file.schema_arrow
        names, types = schema.names, dict(zip(schema.names, schema.types, strict=True))
        if len(types) < len(names):
            raise JLError(f"{self.name} repeats a column name.\nGive each column its own.")
        dropped = excluded_columns(self.name, options.excluded, names, len(names))
        kept = [name for index, name in enumerate(names) if index not in dropped]
        stated = (schema.pandas_metadata or {}).get("index_columns", [])
        indexes = [name for name in stated if isinstance(name, str) and name in kept]
        kept = [name for name in kept if name not in indexes]
        lists = [name for name in kept if self._is_list(types[name])]
        if key is None and len(lists) > 1:
            raise JLError(
                f"{self.name} has several list columns: {', '.join(map(printable, lists))}.\n"
                f"Name one, as in {self.name}:{printable(lists[0])}"
            )
        chosen = [names[column_index(self.name, key, names, len(names))]] if key else lists
        first = [name for name in kept[:1] if name not in chosen and not types[name].num_fields]
        wordy = [name for name in first if options.labels or not self._is_number(types[name])]
        self._label = None if options.labels is False else next(iter(indexes + wordy), None)
        self._columns = chosen or [name for name in kept if name != self._label]
        if not self._columns:
            raise JLError(f"{self.name} has no numeric columns.\nSave the points as numbers.")
        for name in self._columns:
            if not self._is_number(types[name]) and not self._is_list(types[name]):
                raise JLError(
                    f"Column '{printable(name)}' of {self.name} holds {printable(str(types[name]))}"
                    f", not numbers.\nLeave it out with --exclude {printable(name)}."
                )
        if chosen:
            self.details["column"] = chosen[0]
        if key is None and lists and {*kept} - {*lists, self._label}:
            self.notice(f"Reading only the list column '{printable(lists[0])}' of {self.name}.")
        if self._label is not None:
            self._label_heading = "" if self._label.startswith("__index_level_") else self._label
            self.notice(f"Column '{printable(self._label)}' of {self.name} is read as row labels.")
        elif options.labels is None and not chosen and INDEX_NAME.fullmatch(self._columns[0]):
            self.notice(
                f"Column '{printable(self._columns[0])}' of {self.name} is read as a feature; "
                "--labels makes it row labels."
            )
        return [types[name] for name in self._columns]

    def _batches(self, size: int, columns: list[str]) -> Iterator[Any]:
        with library_errors(self.name, _KIND):
            yield from self._file.iter_batches(size, columns=columns, use_threads=False)

    def _list_length(self) -> int:
        for batch in self._batches(64, self._columns):
            if len(present := batch.column(0).drop_null()):
                return len(present[0])
        return 0

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        seen = kept = 0
        columns = self._columns + [self._label] * (self._label is not None)
        for batch in self._batches(rows_per(_BATCH_BYTES, 8 * self.cols), columns):
            with library_errors(self.name, _KIND):
                missing = self._missing(batch, seen)
                whole = batch.filter(self._arrow.array(~missing)) if missing.any() else batch
                values = self._values(whole)
                if self._as_nan:
                    values, present = np.full((len(batch), self.cols), np.nan), values
                    values[~missing] = present
                chunk = Chunk(kept, values, self._labels(batch if self._as_nan else whole))
            seen, kept = seen + len(batch), chunk.stop
            yield from split(chunk, size, start, stop)
            if stop is not None and kept >= stop:
                return
        if seen != self._height:
            raise JLError(
                f"{self.name} is damaged: it promises {self._height} rows, but holds {seen}.\n"
                f"{AGAIN}"
            )
        if kept < seen:
            self.notice(dropped_notice(self.name, seen - kept))

    def _missing(self, batch: Any, first: int) -> Array:
        missing = np.zeros(len(batch), bool)
        for name in self._columns:
            column = batch.column(name)
            if column.null_count:
                missing |= column.is_null().to_numpy(zero_copy_only=False)
            if self._list:
                self._check_lists(column, missing, first)
            if missing.any() and not (self._drop or self._as_nan):
                raise JLError(
                    f"{self.name} has a missing value at row {first + int(missing.argmax())} "
                    f"(counting from 0), column '{printable(name)}'.\n"
                    f"Fill it in, or {DROP_HINT}."
                )
        return missing

    def _check_lists(self, column: Any, missing: Array, first: int) -> None:
        import pyarrow.compute

        present = np.flatnonzero(~missing)
        lengths = _numpy(pyarrow.compute.list_value_length(column.drop_null()), np.dtype("i8"))
        if len(wrong := np.flatnonzero(lengths != self.cols)):
            raise JLError(
                f"{self.name} has a list of {lengths[wrong[0]]} numbers at row "
                f"{first + present[wrong[0]]} (counting from 0), but the first has {self.cols}.\n"
                "Give every point the same length."
            )
        if (values := column.flatten()).null_count:
            holes = values.is_null().to_numpy(zero_copy_only=False)
            missing[present] = holes.reshape(-1, self.cols).any(axis=1)

    def _values(self, batch: Any) -> Array:
        arrays = [batch.column(name) for name in self._columns]
        if self._list:
            return _numpy(arrays[0].flatten(), self._stored).reshape(-1, self.cols)
        return joined_columns(self, [_numpy(a, self._dtype(a.type))[:, None] for a in arrays])

    def _labels(self, batch: Any) -> list[str] | None:
        if self._label is None:
            return None
        return ["" if x is None else str(x) for x in batch.column(self._label).to_pylist()]

    def close(self) -> None:
        self._bytes.close()
        self._data.close()


def _numpy(array: Any, dtype: np.dtype[Any]) -> Array:
    """Straight from the buffer where possible: Arrow's own conversion imports pandas."""
    if dtype.kind == "b" or "decimal" in str(array.type) or not len(array):
        return np.asarray(array.to_numpy(zero_copy_only=False), dtype)
    size = array.type.bit_width // 8
    stored = np.dtype(f"{dtype.kind}{size}")
    return np.frombuffer(array.buffers()[1], stored, len(array), array.offset * size)
