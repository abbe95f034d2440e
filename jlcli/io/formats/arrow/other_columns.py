"""The columns of a Parquet or Arrow input that are not its matrix, on their way to an output."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.extras import OTHER_COLUMNS
from jlcli.io.formats.arrow.arrays import (
    ArrowArray,
    ArrowTable,
    Field,
    Schema,
    from_numpy,
    numpy_dtype,
    type_without_views,
)
from jlcli.io.formats.arrow.pandas_index import RangeIndex
from jlcli.io.source import Source

_UNNAMED_INDEX = "__index_level_0__"


@dataclass(frozen=True)
class Rows:
    numbers: Array  # of the rows, in their file
    columns: dict[str, ArrowArray]


@dataclass(frozen=True, kw_only=True)
class OtherColumns:
    """Those of one file, as `OTHER_COLUMNS` yields them."""

    file_name: str
    schema: Schema
    removed: list[str]  # the names of the file's remaining columns
    position: int  # how many of the schema's columns stand before the matrix
    index: RangeIndex | None
    notices: list[str]  # about what copying changes
    rows: Callable[[], Iterator[Rows]]  # works until the next file is asked for

    def with_constants(self, constants: dict[str, ArrowArray]) -> OtherColumns:
        """With further columns, each given as its one value in an array."""
        added = {name: one for name, one in constants.items() if name not in self.schema.names}
        schema = self.schema
        for name, one in added.items():
            schema = schema.append(pa.field(name, one.type))

        def rows() -> Iterator[Rows]:
            for part in self.rows():
                repeated = {
                    name: pa.repeat(one[0], len(part.numbers)) for name, one in added.items()
                }
                yield replace(part, columns=part.columns | repeated)

        return replace(self, schema=schema, rows=rows)


def files_of(source: Source) -> Iterator[OtherColumns]:
    files = OTHER_COLUMNS.of(source)
    for file in files() if files else ():
        assert isinstance(file, OtherColumns)
        yield file


class JoinedColumns:
    """The other columns of all the files of a source, in one schema that has room for a result.

    A column that some file lacks is null in that file's rows.
    """

    def __init__(self, source: Source, result: Field) -> None:
        self._source = source
        files = list(files_of(source))
        for notice in dict.fromkeys(notice for file in files for notice in file.notices):
            source.notice(notice)
        self._stores_index = _index_matters(files)
        fields = self._common_fields([self._schema_of(file) for file in files])
        fields = [_storable(field) for field in fields]
        if any(field.name == result.name for field in fields):
            raise JLError(
                f"{source.name} has a column '{printable(result.name)}' already, beside its "
                "points.\nGive the result another name."
            )
        self._others = pa.schema(fields)
        self.position = files[0].position
        fields.insert(self.position, result)
        index_column = _index_column(files[0]) if self._stores_index else None
        self.schema = pa.schema(fields, _metadata(files[0], result, index_column))

    def _schema_of(self, file: OtherColumns) -> Schema:
        if self._stores_index and (name := _index_column(file)):
            return file.schema.append(pa.field(name, pa.int64()))
        return file.schema

    def _common_fields(self, schemas: list[Schema]) -> list[Field]:
        if all(schema.equals(schemas[0]) for schema in schemas):
            return list(schemas[0])
        try:
            common = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as error:
            raise self._mismatch(error) from error
        self._source.notice(
            f"The files of {self._source.name} differ in their other columns; the output has all "
            "of them, each in a type that suits every file."
        )
        return [field.with_nullable(True) for field in common]

    def _mismatch(self, error: Exception) -> JLError:
        return JLError(
            f"The files of {self._source.name} differ in the type of a column: "
            f"{printable(str(error), 200)}\nGive it one type, or leave it out with --exclude."
        )

    def tables(self) -> Iterator[tuple[int, ArrowTable]]:
        """All the rows, in parts, each with its height: a table without columns has none."""
        for file in files_of(self._source):
            index_column = _index_column(file) if self._stores_index else None
            for part in file.rows():
                columns = dict(part.columns)
                if file.index and index_column:
                    index = file.index.numbers
                    numbers = index.start + index.step * part.numbers.astype(np.int64)
                    columns[index_column] = from_numpy(numbers)
                yield len(part.numbers), self._in_common_schema(columns, len(part.numbers))

    def _in_common_schema(self, columns: dict[str, ArrowArray], height: int) -> ArrowTable:
        found = [
            columns[field.name] if field.name in columns else pa.nulls(height, field.type)
            for field in self._others
        ]
        try:
            return pa.Table.from_arrays(found, schema=self._others)  # casts only without loss
        except pa.ArrowException as error:
            raise self._mismatch(error) from error


def _storable(field: Field) -> Field:
    """Parquet cannot hold categories that are views."""
    if pa.types.is_dictionary(field.type):
        return field.with_type(type_without_views(field.type))
    return field


def _index_column(file: OtherColumns) -> str | None:
    """The name under which a range index can be stored as a column."""
    if file.index is None:
        return None
    return file.index.name if file.index.name not in ("", *file.schema.names) else _UNNAMED_INDEX


def _index_matters(files: Sequence[OtherColumns]) -> bool:
    """Whether a range index does more than count the rows, within each file or through them all."""
    rows_before = 0
    for file in files:
        if _UNNAMED_INDEX in file.schema.names:
            return True
        if file.index:
            count = len(file.index.numbers)
            counting = range(count), range(rows_before, rows_before + count)
            if file.index.name or file.index.numbers not in counting:
                return True
            rows_before += count
    return False


def _metadata(file: OtherColumns, result: Field, index_column: str | None) -> dict[bytes, bytes]:
    """The input's, brought up to date. Other programs' entries go if they name a removed column."""
    kept: dict[bytes, bytes] = {}
    quoted_names = [json.dumps(name).encode() for name in file.removed]
    for key, text in (file.schema.metadata or {}).items():
        # An entry in a form that is not known here cannot be brought up to date, so it goes too.
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            if key == b"pandas":
                kept[key] = json.dumps(_for_pandas(json.loads(text), file, index_column)).encode()
            elif key == b"huggingface":
                kept[key] = json.dumps(_for_hugging_face(json.loads(text), file, result)).encode()
            elif not any(name in text for name in quoted_names):
                kept[key] = text
    return kept


def _for_pandas(
    content: dict[str, Any], file: OtherColumns, index_column: str | None
) -> dict[str, Any]:
    present = set(file.schema.names)
    columns = [
        entry for entry in content["columns"] if entry.get("field_name", entry["name"]) in present
    ]
    indexes = [
        name for name in content["index_columns"] if isinstance(name, str) and name in present
    ]
    if file.index and index_column:
        indexes = [index_column]
        types = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
        columns.append({"name": file.index.name or None, "field_name": index_column, **types})
    # Without this, pandas would cast the result's name to the type of the old names.
    return content | {"columns": columns, "index_columns": indexes, "column_indexes": []}


def _for_hugging_face(content: dict[str, Any], file: OtherColumns, result: Field) -> dict[str, Any]:
    old = content.get("info", {}).get("features", {})
    features = {name: old[name] for name in file.schema.names if name in old}
    dtype = numpy_dtype(result.type.value_type).name
    features[result.name] = {
        "feature": {"dtype": dtype, "_type": "Value"},
        "length": result.type.list_size,
        "_type": "Sequence",
    }
    return {"info": {"features": features}}
