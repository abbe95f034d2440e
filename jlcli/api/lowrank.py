"""A truncated singular value decomposition, and PCA."""

import numpy as np

from jlcli.api.common.delivery import Delivery
from jlcli.api.common.dtypes import output_dtype
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array, dense
from jlcli.errors import JLError
from jlcli.io import Data, Layout, Path, ReadOptions, Source, StreamedArray
from jlcli.records.lowrank import LowRankRecord
from jlcli.records.report import Findings
from jlcli.solvers.low_rank.driver import Decomposition, decompose
from jlcli.solvers.low_rank.factor_file.attributes import factor_attributes
from jlcli.solvers.low_rank.factors import Factors
from jlcli.solvers.low_rank.plan import Plan, plan_decomposition


def lowrank(
    a: Data,
    output: Path | None = None,
    *,
    rank: int,
    center: bool = False,
    scores: bool = False,
    oversample: int | None = None,
    iterations: int | None = None,
    seed: int = 0,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Result[dict[str, Array]]:
    """Find the main axes of a matrix: A ≈ U·diag(S)·Vt, plus `mean` with `center` (PCA).

    With few enough columns or rows the result is exact up to rounding. Otherwise it comes from
    randomized subspace iteration, and the report warns if that has not converged. To map new points
    onto the same axes, give the output file or the values to `project` as its `transform`.

    Parameters
    ----------
    a
        The matrix: a path, an array, a DataFrame or a SciPy sparse matrix.
    output
        A .npz or .h5 file for the factors, or with `scores` a file of any format. Without it the
        values are returned.
    rank
        How many components to keep.
    center
        Subtract the mean row first. Sparse input stays sparse.
    scores
        Give U·diag(S), the reduced points, in place of U. It is all that `output` then holds.
    oversample
        Extra components to carry while iterating; 20 by default.
    iterations
        Power iterations, a pass each; 4 by default. Giving this or `oversample` selects subspace
        iteration, however few the columns.
    seed
        Chooses where subspace iteration starts, and the probes that check an exact result.
    to
        The output's format, if its name does not say.
    report
        Where to write the JSON report: a path, True for beside `output`, or False for nowhere.
    reading
        How to read `a`, where its bytes do not say.
    threads
        How many to use; by default one for each CPU.

    Returns
    -------
    Result
        Its `values` are the arrays "U" (or "scores"), "S", "Vt" and, with `center`, "mean". The
        largest entry of each row of Vt is positive. Its `report["lowrank"]` has the variance kept,
        the error, and how many components have converged.

    Examples
    --------
    >>> import jlcli
    >>> pca = jlcli.lowrank("sample_data/embeddings.npy", rank=5, center=True)
    >>> list(pca.values), pca.values["U"].shape
    (['U', 'S', 'Vt', 'mean'], (200, 5))
    """
    if rank is None:
        raise JLError("--rank is missing.\nSay how many components to keep.")
    rank = whole_number("--rank", rank)
    oversample = whole_number("--oversample", oversample, least=0)
    iterations = whole_number("--iterations", iterations, least=0)
    seed = whole_number("--seed", seed, least=0)
    with Run("lowrank", threads) as run:
        run.open(a, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        if not scores:
            _require_room_for_factors(delivery)
        (source,) = run.make_replayable()
        plan = plan_decomposition(
            source,
            rank,
            center=bool(center),
            oversample=oversample,
            iterations=iterations,
            seed=seed,
        )

        dtype = output_dtype(None, source)
        found = run.enter_context(decompose(source, plan, dtype, scores, run.threads))
        deliver = _deliver_scores if scores else _deliver_factors
        values = deliver(delivery, source, found.factors, run.threads)

        run.warnings += _convergence_warnings(plan, found)
        if found.error.is_upper_bound:
            run.notices.append(
                "The error is too small to measure in a sparse matrix this large, so the figure "
                "given is an upper bound."
            )
        record = delivery.finish(source.rows or 0, Findings(lowrank=_record(plan, found)))
    return Result(values, record)


def _require_room_for_factors(delivery: Delivery) -> None:
    if delivery.destinations.output is not None and not delivery.outputs.holds_arrays:
        raise JLError(
            f"U, S and Vt do not fit in one {delivery.outputs.format} output.\n"
            "Use -o NAME.npz or -o NAME.h5, or add --scores to write just the reduced points."
        )


def _small_arrays(factors: Factors) -> dict[str, Array]:
    arrays = {"S": factors.values, "Vt": factors.axes}
    if factors.mean is not None:
        arrays["mean"] = factors.mean
    return arrays


def _deliver_scores(
    delivery: Delivery, source: Source, factors: Factors, threads: int
) -> dict[str, Array] | None:
    layout = Layout(
        rows=source.rows,
        cols=len(factors.values),
        dtype=factors.values.dtype,
        label_name=source.names.label_heading,
        origin=source,
    )
    writer = delivery.writer(layout)
    for chunk in factors.scores.chunks(threads):
        writer.write(chunk)
    collected = delivery.collected
    return None if collected is None else {**_small_arrays(factors), "scores": collected}


def _deliver_factors(
    delivery: Delivery, source: Source, factors: Factors, threads: int
) -> dict[str, Array] | None:
    rows, rank, dtype = source.rows or 0, len(factors.values), factors.values.dtype
    small_arrays = _small_arrays(factors)
    delivery.describe(rows, rank, dtype)["arrays"] = ["U", *small_arrays]
    chunks = factors.left.chunks(threads)
    if delivery.destinations.output is None:
        left = np.empty((rows, rank), dtype)
        for chunk in chunks:
            left[chunk.start : chunk.stop] = dense(chunk.values)
        return {"U": left, **small_arrays}
    streamed = StreamedArray((rows, rank), dtype, (dense(chunk.values) for chunk in chunks))
    attributes = factor_attributes(source, small_arrays)
    omitted = ["mean"] if factors.mean is None else []
    delivery.outputs.arrays({"U": streamed, **small_arrays}, attributes, omitted)
    return None


def _convergence_warnings(plan: Plan, found: Decomposition) -> list[str]:
    if found.converged == plan.rank:
        return []
    if found.converged == plan.rank - 1:
        problem = (
            f"Component {plan.rank:,} has not converged: its axis may be far from the true one"
        )
        problem += ", and its singular value too low."
    else:
        problem = f"Components {found.converged + 1:,} to {plan.rank:,} have not converged: their "
        problem += "axes may be far from the true ones, and their singular values too low."
    remedy = f"Try --iterations {max(16, 4 * plan.iterations)}, or a larger --oversample."
    if plan.flags_forgo_exactness:
        remedy = "Leave out --iterations and --oversample for the exact result, or raise them."
    return [f"{problem} {remedy}"]


def _record(plan: Plan, found: Decomposition) -> LowRankRecord:
    return LowRankRecord(
        rank=plan.rank,
        centered=plan.center,
        singular_values=found.factors.singular_values.tolist(),
        variance_kept=found.error.variance_kept,
        frobenius_error=found.error.absolute,
        relative_error=found.error.relative,
        passes=found.passes,
        seed=plan.seed,
        method=plan.method,
        converged=found.converged,
        residual=found.residual,
    )
