"""Writing Arrow's file format, which is also Feather. It is not compressed, so it can be mapped."""

from __future__ import annotations

import pyarrow as pa

from jlcli.io.formats.arrow.arrays import ArrowTable, Schema
from jlcli.io.formats.arrow.table_writer import Encoder, PendingWrites, TableWriter


class ArrowWriter(TableWriter):
    _last_row: ArrowTable = None

    def open_encoder(self, file: PendingWrites, schema: Schema) -> Encoder:
        options = pa.ipc.IpcWriteOptions(emit_dictionary_deltas=True)
        return pa.ipc.new_file(file, schema, options=options)

    def encode(self, encoder: Encoder, table: ArrowTable) -> None:
        # A file's categories may only grow, so those already written must keep their numbers.
        if self._last_row is None:
            table = table.unify_dictionaries()
        else:
            table = pa.concat_tables([self._last_row, table]).unify_dictionaries().slice(1)
        self._last_row = table.slice(len(table) - 1)
        encoder.write_table(table)
