"""Describe an input."""

from typing import NamedTuple

from jlcli.api.common.run import Run
from jlcli.core.blocks import stored_values
from jlcli.io import Data, ReadOptions, Source
from jlcli.io.adapters.spool import watched_pass
from jlcli.records.info import InfoReport
from jlcli.records.report import FORMAT


def info(
    matrix: Data, *, reading: ReadOptions | None = None, threads: int | None = None
) -> InfoReport:
    """What a file holds, and how every command reads it.

    Text and pipes are read to their end, which also checks them. Of other files only the header is.

    Parameters
    ----------
    matrix
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    reading
        How to read it, where its bytes do not say.
    threads
        How many threads to use. None means every CPU.

    Returns
    -------
    dict
        Its `rows`, `cols`, `dtype` and `file_format`; whether it is `sparse`, and its `nonzeros`;
        a table's `column_names` and `label_name`; the `details` of how it is read; the shapes of
        the `arrays` in a container; and `notices` of what had to be assumed.

    Examples
    --------
    >>> facts = jlcli.info("sample_data/documents.mtx")
    >>> facts["file_format"], facts["sparse"]
    ('mtx', True)
    """
    with Run("info", threads) as run:
        source = run.open(matrix, reading)
        size = _size(source)
        return InfoReport(
            format=FORMAT,
            command="info",
            name=source.name,
            file_format=source.format,
            rows=size.rows,
            cols=source.cols,
            dtype=source.dtype.name,
            sparse=source.sparse,
            nonzeros=size.nonzeros if source.sparse else None,
            column_names=source.names.header,
            label_name=source.names.label_heading,
            details=source.details,
            arrays={key: [int(side) for side in shape] for key, shape in source.contents().items()},
            notices=[*source.warnings, *source.notices],
        )


class _Size(NamedTuple):
    rows: int
    nonzeros: int | None


def _size(source: Source) -> _Size:
    # A Matrix Market header counts repeated entries, and only half of a symmetric matrix.
    if source.rows is not None and source.rereadable and source.format != "mtx":
        return _Size(source.rows, source.nonzeros)
    rows = nonzeros = 0
    for chunk in watched_pass(source, "Reading"):
        rows = chunk.stop
        nonzeros += stored_values(chunk.values).size
    return _Size(rows, nonzeros)
