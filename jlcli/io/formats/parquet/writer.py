"""Writing Parquet: through pyarrow, unless the table has thousands of columns."""

from __future__ import annotations

import pyarrow as pa
from pyarrow import parquet

from jlcli.io.formats.arrow.arrays import Schema
from jlcli.io.formats.arrow.table_writer import Encoder, PendingWrites, TableWriter
from jlcli.io.formats.parquet.wide_writer import WideWriter
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer

MOST_NARROW_COLUMNS = 1024
_BATCH_VALUES = 1 << 14  # with pyarrow's 1,024, long lists take a third longer


def open_writer(layout: Layout, sink: Sink) -> Writer:
    if sink.destination.key is None and layout.cols > MOST_NARROW_COLUMNS:
        return WideWriter(layout, sink)
    return _ParquetWriter(layout, sink)


class _ParquetWriter(TableWriter):
    def open_encoder(self, file: PendingWrites, schema: Schema) -> Encoder:
        key = self.sink.destination.key
        if key is None:
            return parquet.ParquetWriter(file, schema, use_dictionary=False)
        # Dictionaries and statistics help with the other columns, but only slow the vectors down.
        others = _leaf_paths(schema.remove(schema.get_field_index(key)))
        return parquet.ParquetWriter(
            file,
            schema,
            use_dictionary=others,
            write_statistics=others,
            write_batch_size=_BATCH_VALUES,
        )


def _leaf_paths(schema: Schema) -> list[str]:
    """The names by which Parquet's options know these columns and the parts of nested ones."""
    empty_file = pa.BufferOutputStream()
    parquet.write_metadata(schema, empty_file)
    stored = parquet.read_metadata(pa.BufferReader(empty_file.getvalue())).schema
    return [leaf.path for leaf in stored]
