"""Writing Arrow's file format, which is also Feather. It is not compressed, so it can be mapped."""

from __future__ import annotations

import pyarrow as pa

from jlcli.io.formats.arrow.arrays import ArrowArray, ArrowTable, ArrowType, Schema
from jlcli.io.formats.arrow.other_columns import JoinedColumns
from jlcli.io.formats.arrow.table_writer import Encoder, PendingWrites, TableWriter


class ArrowWriter(TableWriter):
    """A categorical column gets one dictionary for the whole file: Polars reads no additions."""

    def open_encoder(self, file: PendingWrites, schema: Schema) -> Encoder:
        self._categories = self._find_categories(schema)
        return pa.ipc.new_file(file, schema)

    def _find_categories(self, schema: Schema) -> dict[str, ArrowArray]:
        """For each categorical column, one row whose dictionary has the categories of all rows."""
        names = [field.name for field in schema if _has_categories(field.type)]
        if not names or self.layout.origin is None:
            return {}
        found: dict[str, ArrowArray] = {}
        copied = JoinedColumns(self.layout.origin, schema.field(self.sink.destination.key))
        for height, table in copied.tables():
            for name in names if height else ():
                earlier = found.get(name, table[name][:1])
                found[name] = _in_dictionary_of(earlier, table[name])[:1]
        return found

    def encode(self, encoder: Encoder, table: ArrowTable) -> None:
        for name, row in self._categories.items():
            index = table.schema.get_field_index(name)
            table = table.set_column(index, table.field(index), _in_dictionary_of(row, table[name]))
        encoder.write_table(table)


def _has_categories(kind: ArrowType) -> bool:
    inner = (kind.field(index).type for index in range(kind.num_fields))
    return pa.types.is_dictionary(kind) or any(map(_has_categories, inner))


def _in_dictionary_of(row: ArrowArray, column: ArrowArray) -> ArrowArray:
    """The column with the row's dictionary, to which any further categories are appended."""
    joined = pa.chunked_array([*row.chunks, *column.chunks], column.type)
    return joined.unify_dictionaries()[len(row) :]
