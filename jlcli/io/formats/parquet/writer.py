"""Writing Parquet: which of three writers suits the output."""

from __future__ import annotations

from pyarrow import parquet

from jlcli.io.formats.arrow.arrays import Schema
from jlcli.io.formats.arrow.table_writer import Encoder, PendingWrites, TableWriter
from jlcli.io.formats.parquet.list_writer import ListEncoder
from jlcli.io.formats.parquet.wide_writer import WideWriter
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer

MOST_NARROW_COLUMNS = 1024


def open_writer(layout: Layout, sink: Sink) -> Writer:
    if sink.destination.key is None and layout.cols > MOST_NARROW_COLUMNS:
        return WideWriter(layout, sink)
    return _ParquetWriter(layout, sink)


class _ParquetWriter(TableWriter):
    def open_encoder(self, file: PendingWrites, schema: Schema) -> Encoder:
        key = self.sink.destination.key
        if key is None:
            return parquet.ParquetWriter(file, schema, use_dictionary=False)
        return ListEncoder(file, schema, key)
