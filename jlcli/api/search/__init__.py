"""Find the nearest rows of each query."""

from collections.abc import Iterator

import numpy as np

from jlcli.api.common.delivery import Delivery
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.search.plan import Inputs, Plan, make_plan, open_inputs
from jlcli.bounds.goal import DEFAULT_DELTA
from jlcli.core.arguments import fraction, whole_number
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io import Data, Layout, Path, ReadOptions
from jlcli.records.distortion import Metric
from jlcli.records.report import Findings
from jlcli.records.search import Rerank, SearchRecord
from jlcli.searching import output as hit_output
from jlcli.searching.hits import checked_metric
from jlcli.searching.searches import Answer, RerankedSearch, Search

DEFAULT_NEIGHBORS = 10

_MANY_CANDIDATES = 0.1  # as a share of the rows


def search(
    base: Data,
    queries: Data | None = None,
    output: Path | None = None,
    *,
    neighbors: int = DEFAULT_NEIGHBORS,
    metric: Metric = "l2",
    rerank: Data | None = None,
    delta: float | None = None,
    trust_original: bool = False,
    to: str | None = None,
    report: Path | bool = True,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[dict[str, Array]]:
    """Find the rows of `base` that are nearest to each query, by a scan of all rows.

    The result is exact, and ties go to the lower row. If `base` was written by `compress`, the
    distances are estimated from its codes, unless `rerank` gives the original.

    Parameters
    ----------
    base
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    queries
        Points in any of those forms, or one point as a 1-D array. Without them, each row of `base`
        gets its neighbours among the other rows.
    output
        A .npy file takes the row numbers, a .npz or .h5 file `neighbors` and `distances`, and a
        table one line for each hit. Without it, the result is returned.
    neighbors
        How many rows to find for each query.
    metric
        "l2" for Euclidean distance, "cosine" for 1 - cos, or "dot" for the largest dot products.
    rerank
        The points that `base` was compressed from. The rows that the error bound cannot rule out
        are measured on them, which gives the exact neighbours with probability 1 - delta.
    delta
        The chance that `rerank` misses any neighbour of any query; by default 0.01.
    trust_original
        Check only the rows of `rerank` that are measured, and a few more. Otherwise every row is
        checked, unless it is a file with the size and modification time that `base` records.
    to
        The output's format, where its name does not give it.
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    html
        Where to write the report as a page.
    reading
        How to read the inputs, other than a compressed `base`.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler, whose workers then scan `base`.

    Returns
    -------
    Result
        `values["neighbors"]` has a line of row numbers for each query, nearest first, and
        `values["distances"]` their distances, or for "dot" the products.

    Examples
    --------
    >>> import jlcli
    >>> found = jlcli.search([[0, 0], [3, 4], [1, 0]], [[3, 0]], neighbors=2).values
    >>> found["neighbors"].tolist(), found["distances"].tolist()
    ([[2, 0]], [[2.0, 3.0]])
    """
    k, metric = whole_number("--neighbors", neighbors), checked_metric(metric)
    if delta is not None and rerank is None:
        raise JLError(
            "--delta is the chance that --rerank misses.\nAdd --rerank, with the original points."
        )
    if trust_original and rerank is None:
        raise JLError(
            "--trust-original is about the file of --rerank.\nAdd that, with the original points."
        )
    delta = fraction("delta", DEFAULT_DELTA if delta is None else delta)
    with Run("search", threads) as run:
        inputs = open_inputs(run, base, queries, rerank, reading or ReadOptions(), trust_original)
        delivery = run.deliver_to(output, to=to, report=report, html=html)
        form = hit_output.form_of(delivery.outputs)

        plan = make_plan(run, inputs, k, metric, delta, needs_names=form == "table")
        scan = plan.start(run, scheduler)
        values = _deliver(delivery, form, plan, scan.answers())
        findings = Findings(search=_assess(run, plan, scan))
        return Result(values, delivery.finish(_as_points(run, plan.inputs, scan), findings))


def _deliver(
    delivery: Delivery, form: hit_output.Form, plan: Plan, answers: Iterator[Answer]
) -> dict[str, Array] | None:
    """Write the answers to the output, or else return them."""
    question, outputs = plan.question, delivery.outputs
    shape = question.queries.rows or 0, question.k
    described = delivery.describe(*shape, np.dtype(np.int64))
    if form == "memory":
        return hit_output.collect(answers, shape)
    if form == "matrix":
        hit_output.write_matrix(outputs.writer(Layout(*shape, np.dtype(np.int64))), answers)
    elif form == "arrays":
        described["arrays"] = ["neighbors", "distances"]
        hit_output.write_arrays(outputs, answers, shape)
    else:
        from jlcli.searching.hit_table import write_table

        described["arrays"] = write_table(outputs, answers, question.queries, plan.inputs.base)
    return None


def _assess(run: Run, plan: Plan, scan: Search) -> SearchRecord:
    question = plan.question
    record = SearchRecord(
        k=question.k,
        queries=question.queries.rows or 0,
        own_rows=question.own_rows,
        metric=question.metric,
        mode="estimated" if plan.inputs.is_lossy else "exact",
    )
    if codec := plan.inputs.codec:
        record["bits"] = codec.bits
        if question.metric == "dot" and not plan.bound:
            run.notices.append(
                "If the rows all have one length, --metric cosine ranks them the same way, and "
                "its estimates miss fewer neighbours."
            )
    if plan.bound and isinstance(scan, RerankedSearch):
        record["mode"] = "reranked"
        record["rerank"] = Rerank(
            delta=plan.bound.delta,
            basis=plan.bound.basis,
            median_candidates=scan.median_candidates,
            rows_read=scan.rows_read,
            share_read=scan.rows_read / (scan.batches * scan.base_rows),
            rows_checked=scan.how.original.rows_checked,
        )
        if plan.inputs.unchecked_rows and scan.how.original.rows_checked < scan.base_rows:
            record["rerank"]["unchecked_rows"] = plan.inputs.unchecked_rows
        if scan.median_candidates > max(_MANY_CANDIDATES * scan.base_rows, 10 * question.k):
            run.notices.append("The bound ruled out few rows. More bits would rule out far more.")
    return record


def _as_points(run: Run, inputs: Inputs, scan: Search) -> list[int]:
    """Let the report describe a compressed base by its points. Returns each input's rows."""
    if codec := inputs.codec:
        run.sources[0] = inputs.base.changed(cols=codec.dim, dtype=codec.dtype)
    return [source.rows or scan.base_rows for source in run.sources]
