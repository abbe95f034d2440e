"""Which columns of a table are the matrix, and which one names its rows."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pyarrow as pa

from jlcli.errors import JLError
from jlcli.io.adapters.columns import INDEX_NAME, column_index, excluded_columns
from jlcli.io.checks import STANDARD_INPUT, library_errors, printable
from jlcli.io.formats.arrow.arrays import ArrowType, is_flat_list, is_number, is_vector
from jlcli.io.formats.arrow.pandas_index import RangeIndex, index_columns, range_index
from jlcli.io.formats.arrow.table_file import TableFile
from jlcli.io.options import ReadOptions

_SPARK_VECTOR = ["type", "size", "indices", "values"]
_TEXT_VECTOR = re.compile(r"\s*[\[{(]\s*(np\.\w+\()?[-+.0-9eE]+\)?[,\s]+(np\.|[-+.0-9])")
_SAMPLE_ROWS = 100


@dataclass(frozen=True, kw_only=True)
class Roles:
    matrix: list[str]  # one column of vectors, or columns of numbers
    holds_vectors: bool
    label: str | None  # its values are carried with the rows
    identifier: str | None  # without a label: names the rows, but is carried only on request
    index: RangeIndex | None  # does that if there is no identifier either
    others: list[str]  # what a keyed output keeps beside its result
    notices: list[str]


def assign_roles(table: TableFile, key: str | None, options: ReadOptions) -> Roles:
    columns = _Columns(table, options)
    chosen = columns.named(key) if key is not None else columns.only_vectors()
    if chosen is None:
        label = columns.label_of_numbers()
        matrix = [name for name in columns.features if name != label]
    else:
        label = columns.label_beside(chosen)
        matrix = [chosen]
    _refuse_text_vectors(table, columns, matrix or columns.features)
    columns.require_numeric(matrix, alone=chosen is not None)

    notices = []
    if key is None and chosen is not None and set(columns.features) - {chosen, label}:
        notices.append(f"Reading only the list column '{printable(chosen)}' of {table.name}.")
    if key is None and chosen is not None:
        notices += columns.vectors_passed_over(chosen)
    if label is not None and options.label_column is None:
        notices.append(f"Column '{printable(label)}' of {table.name} is read as row labels.")
    if label is None and options.labels and columns.range_index:
        notices.append(
            f"The rows of {table.name} are labelled by its pandas index; --label-column names a "
            "column instead."
        )
    if label is None and chosen is None and options.labels is None:
        notices += columns.identifiers_among_features()

    unlabelled = label is None and options.labels is not False
    # Among columns of numbers, --exclude says only what is not a feature.
    candidates = columns.names if chosen is None else columns.kept
    in_matrix = set(matrix)
    return Roles(
        matrix=matrix,
        holds_vectors=is_vector(columns.types[matrix[0]]),
        label=label,
        identifier=columns.identifier(chosen) if unlabelled and chosen is not None else None,
        index=columns.range_index if unlabelled else None,
        others=[name for name in candidates if name not in in_matrix],
        notices=notices,
    )


def _refuse_text_vectors(table: TableFile, columns: _Columns, names: list[str]) -> None:
    """These are the points, so the usual advice to leave text out would lose them."""
    for name in names:
        if str(columns.types[name]) not in ("string", "large_string", "string_view"):
            continue
        with library_errors(table.name, table.kind):
            first = next(table.batches([name], _SAMPLE_ROWS), None)
            texts = [] if first is None else first.column(0).to_pylist()
        if any(_TEXT_VECTOR.match(text) for text in texts if text):
            raise JLError(
                f"Column '{printable(name)}' of {table.name} holds vectors as text.\n"
                "Store them as lists of numbers, or save the table as CSV, which jl can read."
            )


class _Columns:
    """A table's columns, and the rules that choose among them."""

    def __init__(self, table: TableFile, options: ReadOptions) -> None:
        self._file_name, self._options = table.name, options
        self.names: list[str] = table.schema.names
        self.types: dict[str, ArrowType] = dict(zip(self.names, table.schema.types, strict=True))
        if len(self.types) < len(self.names):
            raise JLError(f"{table.name} repeats a column name.\nGive each column its own.")
        dropped = excluded_columns(table.name, options.excluded, self.names, len(self.names))
        self.kept = [name for index, name in enumerate(self.names) if index not in dropped]
        self._indexes = [name for name in index_columns(table.schema) if name in self.kept]
        self.range_index = range_index(table.schema, table.rows)
        self.features: list[str] = [name for name in self.kept if name not in self._indexes]

    def named(self, column: str | int) -> str:
        return self.names[column_index(self._file_name, column, self.names, len(self.names))]

    def only_vectors(self) -> str | None:
        """The one column of vectors, if there is any. Plain lists go before nested ones."""
        vectors = [name for name in self.features if is_vector(self.types[name])]
        vectors = [name for name in vectors if is_flat_list(self.types[name])] or vectors
        if len(vectors) > 1:
            spec = "-" if self._file_name == STANDARD_INPUT else self._file_name
            raise JLError(
                f"{self._file_name} has several list columns: {', '.join(map(printable, vectors))}"
                f".\nName one, as in {spec}:{printable(vectors[0])}"
            )
        return vectors[0] if vectors else None

    def vectors_passed_over(self, chosen: str) -> list[str]:
        """A notice about tensors or nested lists, which a plain list has gone before."""
        others = [name for name in self.features if name != chosen and is_vector(self.types[name])]
        if not others:
            return []
        shown = printable(others[0])
        return [
            f"Column '{shown}' of {self._file_name} holds vectors too; the key :{shown} picks it."
        ]

    def label_of_numbers(self) -> str | None:
        """The label column of a table whose other columns are all features."""
        if self._options.labels is False:
            return None
        if plain := self._plain_label(None):
            return plain[0]
        texts = [name for name in self._scalars(None) if not is_number(self.types[name])]
        if not self._options.labels:
            return next(filter(INDEX_NAME.fullmatch, texts), None)
        first = self._leading(None)
        if first is not None and INDEX_NAME.fullmatch(first):
            return first
        return texts[0] if texts else self._leading_number(None)

    def label_beside(self, chosen: str) -> str | None:
        """The label column of a table of which one column is read."""
        if self._options.labels is False:
            return None
        if plain := self._plain_label(chosen):
            return plain[0]
        if not self._options.labels:
            return None
        if (identifier := self.identifier(chosen)) is not None:
            return identifier
        if self.range_index and not self.range_index.is_default:
            return None
        texts = [name for name in self._scalars(chosen) if not is_number(self.types[name])]
        return self._leading_number(chosen) or next(iter(texts), None)

    def _plain_label(self, chosen: str | None) -> list[str]:
        """In order of rank: the column that the user names, an index, and leading text."""
        if self._options.label_column is not None:
            return [self._requested_label(self._options.label_column, chosen)]
        first = self._leading(chosen)
        if first is None or is_number(self.types[first]):
            return self._indexes
        return [*self._indexes, first]

    def _requested_label(self, column: str | int, chosen: str | None) -> str:
        name = self.named(column)
        if name == chosen or self.types[name].num_fields or is_vector(self.types[name]):
            raise JLError(
                f"Column '{printable(name)}' of {self._file_name} cannot name the rows: it holds "
                "the points, or several values in each row.\nGive --label-column another column."
            )
        return name

    def _leading_number(self, chosen: str | None) -> str | None:
        """The first column, unless a range index ranks higher, as it does above fractions."""
        first = self._leading(chosen)
        if first is None or self.range_index is None:
            return first
        whole = pa.types.is_integer(self.types[first])
        return first if whole and self.range_index.is_default else None

    def _leading(self, chosen: str | None) -> str | None:
        """The first column, if it could hold labels."""
        if self.features and self._is_scalar(self.features[0], chosen):
            return self.features[0]
        return None

    def _scalars(self, chosen: str | None) -> list[str]:
        return [name for name in self.features if self._is_scalar(name, chosen)]

    def _is_scalar(self, name: str, chosen: str | None) -> bool:
        kind = self.types[name]
        return name != chosen and not kind.num_fields and not is_vector(kind)

    def identifier(self, chosen: str) -> str | None:
        """The column named `id`, or else the first with such a name as `doc_id`."""
        found = [name for name in self._scalars(chosen) if INDEX_NAME.fullmatch(name)]
        exact = [name for name in found if name.lower() in ("id", "_id")]
        return next(iter(exact + found), None)

    def identifiers_among_features(self) -> list[str]:
        """A notice about the first feature that is named like an identifier."""
        for position, name in enumerate(self.features):
            if not INDEX_NAME.fullmatch(name):
                continue
            if position == 0 or pa.types.is_integer(self.types[name]):
                flag = "--labels" if position == 0 else f"--label-column {printable(name)}"
                return [
                    f"Column '{printable(name)}' of {self._file_name} is read as a feature; "
                    f"{flag} makes it row labels."
                ]
        return []

    def require_numeric(self, matrix: list[str], alone: bool) -> None:
        if not matrix:
            raise JLError(f"{self._file_name} has no numeric columns.\nSave the points as numbers.")
        for name in matrix:
            kind, shown = self.types[name], printable(name)
            if is_number(kind) or is_vector(kind):
                continue
            if pa.types.is_struct(kind) and [field.name for field in kind] == _SPARK_VECTOR:
                raise JLError(
                    f"Column '{shown}' of {self._file_name} holds the vectors of Spark ML.\n"
                    "Write it as lists, with pyspark.ml.functions.vector_to_array."
                )
            advice = f"Leave it out with --exclude {shown}"
            if pa.types.is_struct(kind) and any(is_vector(field.type) for field in kind):
                advice = "To read the lists in it, make them columns with pyarrow's Table.flatten"
            elif alone:
                advice = "Name a column of numbers, or of lists of numbers"
            elif not kind.num_fields:
                advice += f", or name the rows by it with --label-column {shown}"
            raise JLError(
                f"Column '{shown}' of {self._file_name} holds {printable(str(kind))}, not numbers."
                f"\n{advice}."
            )
