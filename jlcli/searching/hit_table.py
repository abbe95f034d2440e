"""The answers of a search as a table, with one line for each hit."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError, import_extra
from jlcli.io import Outputs, Source
from jlcli.io.output.staging import Sink, signals_deferred
from jlcli.searching.reading import names_of
from jlcli.searching.searches import Answer

_WHOLE_NUMBERS = ("query", "rank", "neighbor")


@dataclass(frozen=True)
class _Lines:
    whole_numbers: Array  # a column for each of _WHOLE_NUMBERS
    distances: Array
    labels: list[list[str]]  # by column


def write_table(
    outputs: Outputs, answers: Iterable[Answer], queries: Source, base: Source
) -> list[str]:
    """Returns the names of the columns. Rows count from 0, and ranks from 1."""
    label_columns = [
        heading
        for heading, source in (("query_label", queries), ("neighbor_label", base))
        if source.names.has_row_names
    ]
    columns = [*_WHOLE_NUMBERS, "distance", *label_columns]
    batches = _batches(answers, queries, base)
    sink = outputs.sink()
    if key := sink.destination.key:
        raise JLError(f"A table of hits has columns of its own.\nLeave out :{key}.")
    if outputs.format in ("parquet", "arrow"):
        _write_with_arrow(sink, columns, batches, outputs.format)
    else:
        _write_text(sink, columns, batches, "\t" if outputs.format == "tsv" else ",")
    return columns


def _batches(answers: Iterable[Answer], queries: Source, base: Source) -> Iterator[_Lines]:
    for answer in answers:
        places, ranks = np.indices(answer.neighbors.shape).reshape(2, -1)
        query_rows, base_rows = answer.first_query + places, answer.neighbors.ravel()
        labels = [names_of(queries, query_rows), names_of(base, base_rows)]
        yield _Lines(
            np.column_stack([query_rows, ranks + 1, base_rows]),
            answer.distances.ravel(),
            [column for column in labels if column is not None],
        )


def _write_text(sink: Sink, columns: list[str], batches: Iterable[_Lines], delimiter: str) -> None:
    from jlcli.io.formats.table.writer import text_cell
    from jlcli.kernels.text import format_rows

    on_terminal, between = sink.file.isatty(), delimiter.encode()
    header = delimiter.join(columns).encode() + b"\n"
    for lines in batches:
        cells = [
            format_rows(lines.whole_numbers, delimiter).splitlines(),
            format_rows(lines.distances[:, None], delimiter).splitlines(),
        ]
        for labels in lines.labels:
            quoted = {label: text_cell(label, on_terminal) for label in set(labels)}
            cells.append([quoted[label] for label in labels])
        sink.write(
            header + b"".join(between.join(line) + b"\n" for line in zip(*cells, strict=True))
        )
        header = b""


def _write_with_arrow(
    sink: Sink, columns: list[str], batches: Iterable[_Lines], format_name: str
) -> None:
    purpose = f"Writing {format_name.capitalize()}"
    arrow = import_extra("pyarrow", "parquet", purpose)
    from jlcli.io.formats.arrow.table_writer import PendingWrites  # needs pyarrow

    types = {"distance": arrow.float64(), **dict.fromkeys(_WHOLE_NUMBERS, arrow.int64())}
    schema = arrow.schema([(name, types.get(name, arrow.string())) for name in columns])
    pending = PendingWrites()
    if format_name == "parquet":
        writer = import_extra("pyarrow.parquet", "parquet", purpose).ParquetWriter(pending, schema)
    else:
        writer = arrow.ipc.new_file(pending, schema)
    try:
        for lines in batches:
            table = arrow.table(
                [*lines.whole_numbers.T, lines.distances, *lines.labels], schema=schema
            )
            with signals_deferred():
                writer.write_table(table)
            sink.write(b"".join(pending.take()))
        with signals_deferred():
            writer.close()
        sink.write(b"".join(pending.take()))
    finally:
        with suppress(Exception):
            writer.close()
