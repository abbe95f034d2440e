"""The columns of a Parquet or Arrow table, and their roles."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache

import pyarrow as pa

from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.columns import table as signs
from jlcli.io.columns.roles import Roles, assign_roles, kept_columns
from jlcli.io.columns.table import Columns, Kind, Sign
from jlcli.io.formats.arrow import arrays
from jlcli.io.formats.arrow.arrays import ArrowArray, ArrowType
from jlcli.io.formats.arrow.pandas_index import index_columns, range_index
from jlcli.io.formats.arrow.table_file import TableFile
from jlcli.io.names import BATCH_NAMES
from jlcli.io.options import OpenSettings, ReadOptions

_SPARK_VECTOR = ["type", "size", "indices", "values"]
_TEXT_VECTOR = re.compile(r"\s*[\[{(]\s*(np\.\w+\()?[-+.0-9eE]+\)?[,\s]+(np\.|[-+.0-9])")
_SAMPLE_ROWS = 100
_ID_SIGNS = (signs.NAMED_ID, signs.NAMED_LIKE_INDEX)


class ArrowColumns(Columns):
    vectors_phrase = "the list column"
    sees_every_row = True

    def __init__(self, table: TableFile, options: ReadOptions) -> None:
        names: list[str] = table.schema.names
        if len(set(names)) < len(names):
            raise JLError(f"{table.name} repeats a column name.\nGive each column its own.")
        self._table = table
        self.types: list[ArrowType] = table.schema.types
        self.range_index = range_index(table.schema, table.rows)
        indexes, kind_of = index_columns(table.schema), cache(_kind)
        pairs = zip(names, self.types, strict=True)
        super().__init__(
            table.name, names, ["index" if name in indexes else kind_of(t) for name, t in pairs]
        )
        self.kept = kept_columns(self, options)

    def _arrays(self, column: int, size: int) -> Iterator[ArrowArray]:
        return (batch.column(0) for batch in self._table.batches([self.names[column]], size))

    def sample(self, column: int) -> list[str]:
        return arrays.to_texts(next(self._arrays(column, _SAMPLE_ROWS)))

    def has_one_value(self, column: int) -> bool:
        values = set(self.sample(column))
        if len(values) > 1 or self._table.rows == 1:
            return False
        for array in self._arrays(column, BATCH_NAMES):
            if set(arrays.to_texts(arrays.plain(array).unique())) != values:
                return False
        return True

    @property
    def leading(self) -> int:
        return next((column for column in self.kept if self.kinds[column] != "index"), 0)

    def label_signs(self, *, beside_one: bool, asked: bool) -> Sequence[Sign]:
        plain = [signs.INDEX, signs.LEADING_TEXT]
        if not asked:
            return (
                plain if beside_one else [*plain, signs.NAMED_LIKE_INDEX._replace(kinds=("text",))]
            )
        if not beside_one:
            return [*plain, signs.LEADING_NAMED_LIKE_INDEX, signs.ANY_TEXT, *self._leading_number()]
        if self.range_index and not self.range_index.is_default:
            return [*plain, *_ID_SIGNS]
        return [*plain, *_ID_SIGNS, *self._leading_number(), signs.ANY_TEXT]

    def _leading_number(self) -> list[Sign]:
        """A range index goes before fractions, and before integers too unless it only counts."""
        if self.range_index is None:
            return [signs.LEADING]
        return [Sign(kinds=("integer",), leading=True)] if self.range_index.is_default else []

    def likeliest_vectors(self, vectors: list[int]) -> list[int]:
        """Plain lists go before nested ones."""
        return [column for column in vectors if arrays.is_flat_list(self.types[column])] or vectors

    def identifier(self, roles: Roles) -> int | None:
        """Beside vectors, an id names the rows too, but is carried only on request."""
        others = [column for column in self.kept if column not in roles.features]
        found = self.bearing(_ID_SIGNS, others) if roles.main is not None else []
        return next((column for column in found if not self.has_one_value(column)), None)


def _kind(kind: ArrowType) -> Kind:
    if arrays.is_vector(kind):
        return "vector"
    if arrays.is_number(kind):
        return "integer" if pa.types.is_integer(kind) else "number"
    return "other" if kind.num_fields else "text"


def arrow_roles(
    columns: ArrowColumns, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Roles:
    name = columns.source_name
    if options.label_column is not None:
        _require_scalar_label(columns, columns.find(options.label_column), key)
    if key is None and not settings.only_columns and "vector" not in columns.kinds:
        _refuse_text_vectors(columns, columns.kept)
    roles = assign_roles(columns, key, options, settings)
    for column in roles.features:
        if not (column in roles.categorical or _holds_numbers(columns, column)):
            _refuse_text_vectors(columns, [column])
            raise roles.not_numbers(column, _advice_for(columns.types[column]))

    vectors = [c for c in columns.kept if columns.kinds[c] == "vector" and c != roles.vector]
    if key is None and roles.vector is not None and vectors:
        roles.notices.append(
            f"Column {columns.describe(vectors[0])} of {name} holds vectors too; the key "
            f":{printable(columns.names[vectors[0]])} picks it."
        )
    if roles.label is None and options.labels and columns.range_index:
        roles.notices.append(
            f"The rows of {name} are labelled by its pandas index; --label-column names a "
            "column instead."
        )
    return roles


def _holds_numbers(columns: ArrowColumns, column: int) -> bool:
    is_numeric_index = columns.kinds[column] == "index" and arrays.is_number(columns.types[column])
    return columns.kinds[column] in (*signs.NUMERIC, "vector") or is_numeric_index


def _require_scalar_label(columns: ArrowColumns, label: int, key: str | None) -> None:
    if columns.kinds[label] in ("vector", "other") or (key and columns.find(key) == label):
        raise JLError(
            f"Column {columns.describe(label)} of {columns.source_name} cannot name the rows: it "
            "holds the points, or several values in each row.\nGive --label-column another column."
        )


def _refuse_text_vectors(columns: ArrowColumns, among: list[int]) -> None:
    """These are the points, so the usual advice to leave text out would lose them."""
    for column in among:
        if columns.kinds[column] == "text" and any(map(_TEXT_VECTOR.match, columns.sample(column))):
            raise JLError(
                f"Column {columns.describe(column)} of {columns.source_name} holds vectors as "
                "text.\nStore them as lists of numbers, or save the table as CSV, which jl reads."
            )


def _advice_for(kind: ArrowType) -> str | None:
    """Where leaving the column out would lose the points."""
    if not pa.types.is_struct(kind):
        return None
    if [field.name for field in kind] == _SPARK_VECTOR:
        return "Write these vectors of Spark ML as lists, with pyspark.ml.functions.vector_to_array"
    if any(arrays.is_vector(field.type) for field in kind):
        return "To read the lists in it, make them columns with pyarrow's Table.flatten"
    return None
