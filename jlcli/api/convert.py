"""Write a matrix in another format."""

from jlcli.api.common import Data, Path, Run
from jlcli.io import ReadOptions, one_pass
from jlcli.progress import stage
from jlcli.reports.saved import Report


def convert(
    matrix: Data,
    output: Path,
    *,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Copy a matrix to `output` with its values unchanged, and return the report.

    The type, sparsity, row labels and column names are kept as far as the format holds them.
    """
    with Run("convert", threads) as run:
        source = run.open(matrix, reading)
        outputs = run.prepare(output, to, report)
        names = source.names.header
        if outputs.format == "h5ad" and source.names.columns:
            names = source.names.columns.whole
        # The matrix is to be X of a new file, not an embedding.
        source = source.changed(anndata_path=None)
        writer = run.writer(
            source.rows,
            source.cols,
            source.dtype,
            sparse=source.sparse,
            column_names=names,
            label_name=source.label_name,
            origin=source,
        )
        rows = 0
        with stage("Converting", source.rows) as advance:
            for chunk in one_pass(source):
                writer.write(chunk)
                advance(len(chunk.values))
                rows = chunk.stop
        run.describe_output(rows=rows, format=outputs.format)
        return run.finish(rows)
