"""`OUT.parquet:NAME` reads as if it added a column to OUT, but it replaces the whole file."""

from __future__ import annotations

import os
from contextlib import suppress

import pyarrow as pa

from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.formats.arrow.arrays import ArrowType, Field, Schema
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout

_MOST_NAMES_SHOWN = 5


def guard_existing_columns(layout: Layout, sink: Sink, schema: Schema) -> None:
    """Refuse to replace a file that has a column with no successor in this schema."""
    key = sink.destination.key
    if key is None or sink.staged is None or not os.path.isfile(sink.target):
        return
    others = [field for field in _existing_fields(sink.target) if field.name != key]
    if lost := [field.name for field in others if not _has_successor(field, schema)]:
        shown = ", ".join(map(printable, lost[:_MOST_NAMES_SHOWN]))
        if len(lost) > _MOST_NAMES_SHOWN:
            shown += f" and {len(lost) - _MOST_NAMES_SHOWN:,} more"
        raise JLError(
            f"Writing {sink.name}:{printable(key)} replaces the whole file, and these columns "
            f"of it would be lost: {shown}.\nWrite to another file, or remove {sink.name} first."
        )
    if others and layout.origin:
        layout.origin.notice(
            f"All of {sink.name} is replaced, not only '{printable(key)}': its other columns now "
            f"come from {layout.origin.name}."
        )


def _existing_fields(path: str) -> list[Field]:
    """None if the file is not a table, such as the empty one that mktemp makes."""
    from pyarrow import feather, parquet

    schema_readers = (
        parquet.read_schema,
        lambda file: pa.ipc.open_file(file).schema,
        lambda file: pa.ipc.open_stream(file).schema,
        lambda file: feather.read_table(file).schema,  # for Feather's first version
    )
    for read_schema in schema_readers:
        with suppress(pa.ArrowException, OSError), pa.OSFile(path) as file:
            return list(read_schema(file))
    return []


def _has_successor(field: Field, schema: Schema) -> bool:
    """An earlier result is lost too if the input's longer vectors come back under its name."""
    index = schema.get_field_index(field.name)
    return index >= 0 and _list_size(schema.field(index).type) == _list_size(field.type)


def _list_size(kind: ArrowType) -> int | None:
    return int(kind.list_size) if pa.types.is_fixed_size_list(kind) else None
