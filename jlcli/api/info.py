"""Describe an input."""

from jlcli.api.common import Data, Run
from jlcli.blocks import stored_values
from jlcli.io import ReadOptions, one_pass
from jlcli.progress import stage
from jlcli.reports.saved import FORMAT, Report


def info(matrix: Data, *, reading: ReadOptions | None = None, threads: int | None = None) -> Report:
    """What a file holds, and how every command reads it.

    Text and pipes are read to their end, which also checks them. Of other files only the header is.
    """
    with Run("info", threads) as run:
        source = run.open(matrix, reading)
        rows, nonzeros = source.rows, source.nonzeros
        if rows is None or not source.rereadable or source.format == "mtx":
            rows = nonzeros = 0
            with stage("Reading", source.rows) as advance:
                for chunk in one_pass(source):
                    rows, nonzeros = chunk.stop, nonzeros + stored_values(chunk.values).size
                    advance(len(chunk.values))
        return {
            "format": FORMAT,
            "command": "info",
            "name": source.name,
            "file_format": source.format,
            "rows": rows,
            "cols": source.cols,
            "dtype": source.dtype.name,
            "sparse": source.sparse,
            "nonzeros": nonzeros if source.sparse else None,
            "column_names": source.column_names,
            "label_name": source.label_name,
            "details": source.details,
            "arrays": {key: [*map(int, shape)] for key, shape in source.contents().items()},
            "notices": source.notices,
        }
