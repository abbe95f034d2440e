"""The matrix in a Parquet or Arrow table: one column of vectors, or columns of numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, groupby, islice
from weakref import WeakSet

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array
from jlcli.core.parallel import thread_count
from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT, dropped_notice
from jlcli.io.adapters.spool import replayable
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, library_errors, matrix_shape, require_rows
from jlcli.io.extras import LEVELS, OTHER_COLUMNS
from jlcli.io.formats.arrow import arrays
from jlcli.io.formats.arrow.arrays import ArrowArray, Batch
from jlcli.io.formats.arrow.other_columns import OtherColumns, Rows
from jlcli.io.formats.arrow.pandas_index import UNNAMED_INDEX, range_index
from jlcli.io.formats.arrow.read_ahead import ReadAhead
from jlcli.io.formats.arrow.roles import ArrowColumns, arrow_roles
from jlcli.io.formats.arrow.table_file import TableFile
from jlcli.io.formats.arrow.vectors import Vectors
from jlcli.io.layouts.mixed_dtypes import common_dtype, joined_columns
from jlcli.io.names import BATCH_NAMES, NameList
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import SELECTING, Chunk, Source, row_range, rows_per, split

_BATCH_BYTES = 32 << 20  # as float64
_OTHER_BYTES = 8 << 20
_PROBED_ROWS = 64


def open_matrix(
    table: TableFile, data: Input, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    """Closing the source closes the table and its input."""
    try:
        with library_errors(table.name, table.kind):
            require_rows(table.name, table.rows)
            source = _Matrix(table, data.close, key, options, settings)
        return replayable(source)
    except BaseException:
        table.close()
        raise


class _Matrix(Source):
    def __init__(
        self,
        table: TableFile,
        close: Callable[[], None],
        key: str | None,
        options: ReadOptions,
        settings: OpenSettings,
    ) -> None:
        self._table, self._close = table, close
        self._columns = columns = ArrowColumns(table, options)
        self._roles = roles = arrow_roles(columns, key, options, settings)
        self._features = [columns.names[column] for column in roles.features]
        self._threads = thread_count(settings.threads)
        self._readers: WeakSet[ReadAhead[tuple[int, Batch]]] = WeakSet()
        self._drops = options.drop_incomplete
        self._as_nan = settings.missing_as_nan and not self._drops
        self._first_gap = ""  # the column of the first value that was missing
        notices = [*table.notices, *roles.notices]
        self._vectors = None if roles.vector is None else self._probe_vectors(roles.vector)
        row_shape = self._vectors.shape if self._vectors else [len(roles.features)]
        rows, length = matrix_shape(table.name, [table.rows, *row_shape], notices)
        levels = roles.new_levels(length)
        self._levels = dict(zip(sorted(roles.categorical), levels.values(), strict=True))
        types = {c: pa.float64() if c in self._levels else columns.types[c] for c in roles.features}
        stored = common_dtype([arrays.numpy_dtype(arrays.nesting(t)[-1]) for t in types.values()])
        scalar_types = [kind for column, kind in types.items() if column != roles.vector]
        self._type_runs = [len(list(run)) for _, run in groupby(scalar_types)]
        self._labels, stored_rows = self._row_names(options)
        names = roles.names(length, self._labels.heading if self._labels else None)
        super().__init__(
            name=table.name,
            format=table.format,
            rows=None if self._drops else rows,
            cols=roles.cols(length),
            dtype=np.dtype(np.float64) if self._as_nan else stored,
            seekable=not self._drops and not levels,
            grain_rows=max(table.group_rows),
            names=names if self._drops else replace(names, stored_rows=stored_rows),
            extras=OTHER_COLUMNS.given(self._other_columns) | LEVELS.given(levels or None),
            applied=SELECTING,
            notices=notices,
            warnings=roles.warnings,
            details={} if roles.main is None else {"column": columns.names[roles.main]},
        )

    def _probe_vectors(self, column: int) -> Vectors:
        batches = self._table.batches([self._columns.names[column]], _PROBED_ROWS)
        first_arrays = (batch.column(0) for batch in batches)
        return Vectors(self._table.name, self._columns.types[column], first_arrays)

    def _row_names(self, options: ReadOptions) -> tuple[NameList | None, NameList | None]:
        """The names that are carried with the rows, and those that are only stored."""
        columns = self._columns
        if self._roles.label is not None:
            return self._column_of_names(columns.names[self._roles.label]), None
        if options.labels is False:
            return None, None
        stored = columns.range_index.names() if columns.range_index else None
        if (identifier := columns.identifier(self._roles)) is not None:
            stored = self._column_of_names(columns.names[identifier])
        return (stored, None) if options.labels else (None, stored)

    def _column_of_names(self, column: str) -> NameList:
        def batches(start: int, stop: int) -> Iterator[list[str]]:
            for _, batch in self._batches([column], BATCH_NAMES, start, stop):
                with library_errors(self.name, self._table.kind):
                    texts = arrays.to_texts(batch.column(0))
                yield texts

        heading = "" if UNNAMED_INDEX.fullmatch(column) else column
        return NameList(batches, self._table.rows, heading)

    def _batches(
        self, columns: Sequence[str], size: int, start: int, stop: int
    ) -> Iterator[tuple[int, Batch]]:
        """A range of the file's rows, each batch with the number of its first row."""
        if start >= stop:
            return
        row = start
        with library_errors(self.name, self._table.kind):
            for batch in self._table.batches(columns, size, start):
                if row < stop:
                    yield row, batch.slice(0, stop - row) if row + len(batch) > stop else batch
                row += len(batch)
                if stop <= row and stop < self._table.rows:
                    return
        if row != self._table.rows:
            raise JLError(
                f"{self.name} is damaged: it promises {self._table.rows} rows, but holds {row}.\n"
                f"{AGAIN}"
            )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        # Once rows are dropped, their numbers here are no longer those in the file.
        first, last = (0, self._table.rows) if self._drops else row_range(self.rows, start, stop)
        batch_rows = rows_per(_BATCH_BYTES, 8 * self.cols)
        if self._vectors:  # a batch of one column costs little, however small
            batch_rows = min(batch_rows, size)
        all_labels = self._labels.stream(first, last) if self._labels else None
        position = first
        batches = self._batches(self._features, batch_rows, first, last)
        if self._threads > 1 and last - first > batch_rows:
            reader = ReadAhead(batches)
            self._readers.add(reader)
            batches = iter(reader)
        for row, batch in batches:
            values, kept = self._decode(batch, row)
            labels = None
            if all_labels:
                labels = list(islice(all_labels, len(batch)))
                if len(values) < len(batch):
                    labels = list(compress(labels, kept))
            yield from split(Chunk(position, values, labels), size, start, stop)
            position += len(values)
        if position < last:
            self.notice(
                dropped_notice(self.name, last - position, f"no value in {self._first_gap}")
            )

    def _decode(self, batch: Batch, first_row: int) -> tuple[Array, Array]:
        """The values of a batch, and a mask of the rows that they are."""
        with library_errors(self.name, self._table.kind):
            columns = self._with_codes(batch)
            values, missing = self._complete_rows(columns, first_row)
        if self._as_nan:
            filled = np.full((len(batch), self.cols), np.nan)
            filled[~missing] = values
            return filled, np.ones(len(batch), bool)
        if self._drops:
            has_nan = np.isnan(values).any(axis=1)
            missing[~missing] = has_nan
            values = values[~has_nan]
        if missing.any() and not self._first_gap:
            self._meet_first_gap(columns, first_row, int(missing.argmax()))
        return values, ~missing

    def _with_codes(self, batch: Batch) -> dict[int, ArrowArray]:
        """Each feature, with codes in place of levels."""
        columns = dict(zip(self._roles.features, batch.columns, strict=True))
        return columns | {
            c: arrays.to_codes(columns[c], found) for c, found in self._levels.items()
        }

    def _complete_rows(self, columns: dict[int, ArrowArray], first_row: int) -> tuple[Array, Array]:
        """The values of the rows without a null, and a mask of the others."""
        vector = self._roles.vector
        scalars = [array for column, array in columns.items() if column != vector]
        if self._vectors is None or vector is None:
            return self._numbers(scalars, np.zeros(len(scalars[0]), bool))
        vectors, lack_vector = self._vectors.decode(columns[vector], first_row)
        if not scalars:
            return vectors, lack_vector
        numbers, missing = self._numbers(scalars, lack_vector.copy())
        place = self._roles.features.index(vector)
        parts = [numbers[:, :place], vectors[~missing[~lack_vector]], numbers[:, place:]]
        return joined_columns(self, parts), missing

    def _numbers(self, scalars: list[ArrowArray], missing: Array) -> tuple[Array, Array]:
        """Neighbouring columns of one type are joined first, since there may be thousands."""
        height, columns = len(missing), iter(scalars)
        runs = [pa.concat_arrays(list(islice(columns, count))) for count in self._type_runs]
        for run in runs:
            if run.null_count:
                missing |= arrays.are_null(run).reshape(-1, height).any(axis=0)
        rows = ~missing if missing.any() else slice(None)
        parts = [arrays.to_numpy(run).reshape(-1, height).T[rows] for run in runs]
        return joined_columns(self, parts), missing

    def _meet_first_gap(self, columns: dict[int, ArrowArray], first_row: int, row: int) -> None:
        """Refuse the row, or else remember its column for the notice."""
        values = ((column, array[row].as_py()) for column, array in columns.items())
        gaps = (column for column, value in values if value is None or value != value)
        column = self._columns.describe(next(gaps, self._roles.vector or 0))
        if not self._drops:
            raise JLError(
                f"{self.name} has a missing value at row {first_row + row} (counting from 0), "
                f"column {column}.\nFill it in, or {DROP_HINT}."
            )
        self._first_gap = column

    def _other_names(self) -> list[str]:
        """Among columns of numbers, --exclude says only what is not a feature."""
        names, features = self._columns.names, set(self._features)
        kept = names if self._roles.main is None else [names[c] for c in self._columns.kept]
        return [name for name in kept if name not in features]

    def _other_columns(self) -> Iterator[OtherColumns]:
        schema, others = self._table.schema, set(self._other_names())
        names = schema.names
        notices: list[str] = []
        copied = (field for field in schema if field.name in others)
        fields = [self._table.field_for_copy(field, notices.append) for field in copied]
        yield OtherColumns(
            file_name=self.name,
            schema=pa.schema(fields, schema.metadata),
            removed=[name for name in names if name not in others],
            position=len(others.intersection(names[: names.index(self._features[0])])),
            index=range_index(schema, self._table.rows),
            notices=notices,
            rows=self._other_rows,
        )

    def _other_rows(self) -> Iterator[Rows]:
        others, matrix, height = self._other_names(), self._features, self._table.rows
        if not others and not self._drops:
            for first in range(0, height, BATCH_NAMES):
                yield Rows(np.arange(first, min(first + BATCH_NAMES, height)), {})
            return
        columns = others + matrix if self._drops else others
        size = min(BATCH_NAMES, rows_per(_OTHER_BYTES, self._table.row_bytes()))
        for first, batch in self._batches(columns, size, 0, height):
            numbers = np.arange(first, first + len(batch))
            found = {name: arrays.without_views(batch[name]) for name in others}
            if self._drops:
                _, kept = self._decode(batch.select(matrix), first)
                mask, numbers = arrays.from_numpy(kept), numbers[kept]
                found = {name: column.filter(mask) for name, column in found.items()}
            yield Rows(numbers, found)

    def close(self) -> None:
        for reader in list(self._readers):
            reader.stop()
        self._table.close()
        self._close()
