"""A saved fit, applied to new rows."""

import os
from collections.abc import Mapping

import numpy as np

from jlcli.api.common.conventions import normalizing_as
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.predict.matching import match_columns, open_new_rows
from jlcli.api.predict.predictor import Predictor
from jlcli.core.blocks import Array, dense
from jlcli.errors import JLError
from jlcli.io import (
    Data,
    Layout,
    Path,
    ReadOptions,
    is_standard_input,
    one_pass,
    open_source,
    report_beside,
)
from jlcli.io.adapters.spool import watched_pass
from jlcli.records.fit import PredictionRecord
from jlcli.records.reader import ReportSource
from jlcli.records.report import Findings
from jlcli.records.saved_fit import SavedFit, read_fit


def predict(
    fit: ReportSource,
    new: Data,
    output: Path | None = None,
    *,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Result[Array]:
    """Apply a fit of `regress` to new rows, a block at a time.

    Columns are matched by name where both sides have names, and the others are ignored, the target
    and the weights among them. A level that the fit has not seen is refused.

    Parameters
    ----------
    fit
        The report of `regress`: its path, the path of the output beside it, or the dict itself.
    new
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix. Matched by
        position, it has either the features alone, or all the columns of the fitted table.
    output
        A file to stream the predictions to, with the rows' labels, instead of returning them.
    to
        The format of `output`, where its name does not say: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    reading
        How to read `new`. Its rows are normalized as those of the fit were.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    Result
        Its `values` have a row for each new row and a column for each target, and are 1-D for one
        target.

    Examples
    --------
    >>> import jlcli
    >>> fit = jlcli.regress("sample_data/houses.csv", target="price", intercept=True)
    >>> jlcli.predict(fit.report, [[100, 4, 10, 5]]).values.round(1)
    array([320.4])
    """
    if is_standard_input(fit):
        if is_standard_input(new):
            raise JLError("Only one input can be standard input.\nUse <(...) for the other.")
        fit = "/dev/stdin"
    fit_report = report_beside(fit) or fit
    fit_path = _path_of(fit_report)
    fit_name = fit_path or "The fit"
    saved = read_fit(fit_report, fit_name)
    coefficients_path = _output_of(fit, fit_path)
    coefficients = _coefficients(saved, fit_name, coefficients_path)
    reading = normalizing_as(reading, saved.normalize, fit_name)
    with Run("predict", threads) as run:
        source = open_new_rows(run, new, saved, reading)
        also_read = [path for path in (fit_path, coefficients_path) if path]
        delivery = run.deliver_to(output, to=to, report=report, also_read=also_read)
        match = match_columns(saved, source, reading)
        if reading.drop_incomplete and match.by == "position" and len(match.columns) < source.cols:
            run.warnings.append(
                "The columns are matched by position, so --drop-incomplete also skips rows for "
                "gaps in those that the fit does not use. Leave them out with --exclude."
            )
        predictor = Predictor(saved, coefficients, source, match.columns)

        layout = Layout(
            rows=source.rows,
            cols=len(saved.targets),
            dtype=np.dtype(np.float64),
            column_names=saved.targets if source.names.header or source.names.labelled else None,
            label_name=source.names.label_heading,
            origin=source,
            vector=len(saved.targets) == 1,
        )
        writer = delivery.writer(layout)
        rows = 0
        for chunk in watched_pass(source, "Predicting"):
            writer.write(predictor(chunk))
            rows = chunk.stop
        delivery.describe(rows, layout.cols, layout.dtype)

        record = PredictionRecord(
            fit=fit_path, targets=saved.targets, features=len(match.columns), matched_by=match.by
        )
        finished = delivery.finish(rows, Findings(prediction=record))
    values = delivery.collected
    return Result(values[:, 0] if values is not None and layout.vector else values, finished)


def _path_of(report: ReportSource) -> str | None:
    return os.fsdecode(report) if isinstance(report, str | bytes | os.PathLike) else None


def _output_of(fit: ReportSource, report_path: str | None) -> str | None:
    """The file of coefficients that goes with the report, if that is still there."""
    if report_path is None or isinstance(fit, Mapping):
        return None
    output = os.fsdecode(fit).removesuffix(".json")
    return output if report_beside(output) else None


def _coefficients(saved: SavedFit, name: str, output: str | None) -> Array:
    """A row for each term, and a column for each target."""
    if saved.coefficients is not None:
        return np.array(saved.coefficients).T
    if output is not None:
        with open_source(output) as source:
            values = np.vstack([dense(chunk.values, np.float64) for chunk in one_pass(source)])
        if len(values) == saved.terms and source.cols >= len(saved.targets):
            return values[:, : len(saved.targets)]  # any others are the errors
    raise JLError(
        f"{name} has too many coefficients to list in its report, and no output beside it holds "
        "them.\nFit again with -o OUT.npy, and give that file as the fit."
    )
