"""Write a matrix in another format."""

from jlcli.api.common.run import Run
from jlcli.io import Data, Layout, Path, ReadOptions, Source
from jlcli.io.adapters.spool import watched_pass
from jlcli.io.extras import ANNDATA_PATH
from jlcli.records.report import Findings, Report


def convert(
    matrix: Data,
    output: Path,
    *,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Copy a matrix to `output` with its values unchanged.

    The type, sparsity, row labels and column names are kept as far as the format holds them.

    Parameters
    ----------
    matrix
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        The file to write, in the format of its extension, or "-" for standard output.
    to
        The format, whatever the extension: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for OUTPUT.json, or False for nowhere.
    reading
        How to read the input. With `labels=True`, names of cells and genes reach a table too.
    threads
        How many threads to use. None means every CPU.

    Returns
    -------
    dict
        The report. Its `output` has the name, rows, cols, dtype and format that were written.

    Examples
    --------
    >>> written = jlcli.convert([[1, 2, 3], [4, 5, 6]], "small.mtx")["output"]
    >>> written["rows"], written["cols"], written["format"]
    (2, 3, 'mtx')
    """
    with Run("convert", threads) as run:
        source = run.open(matrix, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        output_format = str(delivery.outputs.format)

        writer = delivery.writer(_layout(source, output_format))
        rows = 0
        for chunk in watched_pass(source, "Converting"):
            writer.write(chunk)
            rows = chunk.stop

        delivery.describe(rows, source.cols, source.dtype)["format"] = output_format
        return delivery.finish(rows, Findings())


def _layout(source: Source, output_format: str) -> Layout:
    column_names = source.names.header
    if output_format == "h5ad" and source.names.columns:
        column_names = source.names.columns.whole
    return Layout(
        rows=source.rows,
        cols=source.cols,
        dtype=source.dtype,
        sparse=source.sparse,
        column_names=column_names,
        label_name=source.names.label_heading,
        # In an AnnData output the matrix is to be X of a new file, not an embedding in a copy.
        origin=source.changed(extras=source.extras | ANNDATA_PATH.given(None)),
    )
