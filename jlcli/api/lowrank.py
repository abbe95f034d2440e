"""A truncated singular value decomposition, and PCA."""

import numpy as np

from jlcli.api.common.conventions import note_raw_counts
from jlcli.api.common.delivery import Delivery
from jlcli.api.common.dtypes import output_dtype
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array, dense
from jlcli.errors import JLError
from jlcli.io import Data, Layout, Path, ReadOptions, Source, StreamedArray
from jlcli.io.extras import NORMALIZED
from jlcli.io.output.writer import Axes
from jlcli.records.lowrank import LowRankMethod, LowRankRecord
from jlcli.records.report import Findings
from jlcli.solvers.low_rank.convergence import Convergence
from jlcli.solvers.low_rank.driver import Decomposition, decompose
from jlcli.solvers.low_rank.factor_file.attributes import (
    NORMALIZE,
    OPTIONAL_ARRAYS,
    factor_attributes,
)
from jlcli.solvers.low_rank.factors import Factors
from jlcli.solvers.low_rank.plan import (
    DEFAULT_OVERSAMPLE,
    MOST_PASSES,
    Plan,
    Route,
    plan_decomposition,
)

_METHODS: dict[Route, LowRankMethod] = {
    "column-gram": "gram",
    "row-gram": "gram",
    "block-krylov": "block-krylov",
    "subspace-iteration": "subspace-iteration",
}


def lowrank(
    a: Data,
    output: Path | None = None,
    *,
    rank: int,
    center: bool = False,
    scale: bool = False,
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

    With few enough columns or rows the result is exact up to rounding. Otherwise block Krylov
    iteration goes on until the axes have converged, for at most 60 passes, and the report warns if
    they have not. To map new points onto the same axes, give the output file or the values to
    `project` as its `transform`.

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
    scale
        Divide each column by its standard deviation, unless it is constant. Sparse input stays
        sparse.
    scores
        Give U·diag(S), the reduced points, in place of U. It is all that `output` then holds.
    oversample
        Extra components to carry while iterating; 20 by default. Giving it selects iteration,
        however few the columns.
    iterations
        Do just so many steps of subspace iteration, a pass each, converged or not.
    seed
        Chooses where iteration starts.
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
        Its `values` are the arrays "U" (or "scores"), "S" and "Vt", and with their options "mean",
        "scale" and "normalize". The largest entry of each row of Vt is positive. Its
        `report["lowrank"]` has each component's share of the variance, the error, and how many
        components have converged.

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
        note_raw_counts(source)
        plan = plan_decomposition(
            source,
            rank,
            center=bool(center),
            scale=bool(scale),
            oversample=oversample,
            iterations=iterations,
            seed=seed,
        )

        dtype = output_dtype(None, source)
        found = run.enter_context(decompose(source, plan, dtype, scores, run.threads))
        deliver = _deliver_scores if scores else _deliver_factors
        values = deliver(delivery, source, found, run.threads)

        run.warnings += _convergence_warnings(plan, found.convergence)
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
    arrays = {"S": factors.values, "Vt": factors.axes, "mean": factors.mean, "scale": factors.scale}
    return {name: array for name, array in arrays.items() if array is not None}


def _returned_arrays(source: Source, factors: Factors) -> dict[str, Array]:
    """All that `project` needs to map new points."""
    arrays = _small_arrays(factors)
    if normalize := NORMALIZED.of(source):
        arrays[NORMALIZE] = np.array(normalize)
    return arrays


def _saved_arrays(source: Source, factors: Factors) -> dict[str, Array]:
    """Release 0.2 would apply a file without normalising or scaling the points.

    So a file that needs either has its mean as a matrix of one row, which that release refuses, and
    which NumPy subtracts like a vector.
    """
    arrays = _small_arrays(factors)
    if NORMALIZED.of(source) or factors.scale is not None:
        arrays["mean"] = np.atleast_2d(arrays.get("mean", np.zeros_like(factors.axes[0])))
    return arrays


def _deliver_scores(
    delivery: Delivery, source: Source, found: Decomposition, threads: int
) -> dict[str, Array] | None:
    factors = found.factors
    layout = Layout(
        rows=source.rows,
        cols=len(factors.values),
        dtype=factors.values.dtype,
        label_name=source.names.label_heading,
        origin=source,
        axes=_axes_for_scanpy(source, found),
    )
    writer = delivery.writer(layout)
    for chunk in factors.scores.chunks(threads):
        writer.write(chunk)
    scores = delivery.collected
    return None if scores is None else {**_returned_arrays(source, factors), "scores": scores}


def _axes_for_scanpy(source: Source, found: Decomposition) -> Axes:
    """What its `pca` leaves in an AnnData file beside the scores."""
    factors = found.factors
    facts = {
        "variance": factors.singular_values**2 / max(1, (source.rows or 0) - 1),
        "variance_ratio": found.variance_shares,
        "params": {"zero_center": factors.mean is not None, "use_highly_variable": False},
    }
    return Axes(loadings=factors.axes.T, facts=facts)


def _deliver_factors(
    delivery: Delivery, source: Source, found: Decomposition, threads: int
) -> dict[str, Array] | None:
    factors = found.factors
    rows, rank, dtype = source.rows or 0, len(factors.values), factors.values.dtype
    output = delivery.describe(rows, rank, dtype)
    chunks = factors.left.chunks(threads)
    if delivery.destinations.output is None:
        left = np.empty((rows, rank), dtype)
        for chunk in chunks:
            left[chunk.start : chunk.stop] = dense(chunk.values)
        values = {"U": left, **_returned_arrays(source, factors)}
        output["arrays"] = list(values)
        return values
    saved = _saved_arrays(source, factors)
    output["arrays"] = ["U", *saved]
    streamed = StreamedArray((rows, rank), dtype, (dense(chunk.values) for chunk in chunks))
    omitted = [name for name in OPTIONAL_ARRAYS if name not in saved]
    delivery.outputs.arrays({"U": streamed, **saved}, factor_attributes(source, saved), omitted)
    return None


def _convergence_warnings(plan: Plan, found: Convergence) -> list[str]:
    warnings = []
    if found.converged < found.resolved:
        warnings.append(
            f"{_components(found.converged, found.resolved)} did not converge: an axis may be far "
            f"from the true one, and its singular value too low. {_remedy(plan)}"
        )
    if found.resolved < plan.rank:
        warnings.append(
            f"{_components(found.resolved, plan.rank)} may be wrong: some values are so large that "
            "their rounding swamps the others. Remove any rows with codes for missing "
            "values, or add --scale if the columns are in unlike units."
        )
    return warnings


def _components(start: int, stop: int) -> str:
    return f"Component {stop:,}" if stop == start + 1 else f"Components {start + 1:,} to {stop:,}"


def _remedy(plan: Plan) -> str:
    if plan.route == "subspace-iteration":
        return "Leave out --iterations, so that jl goes on until they converge."
    oversample = max(4 * plan.width, DEFAULT_OVERSAMPLE)
    return (
        f"The spectrum is too flat there for the limit of {MOST_PASSES} passes. "
        f"Try --oversample {oversample}."
    )


def _record(plan: Plan, found: Decomposition) -> LowRankRecord:
    return LowRankRecord(
        rank=plan.rank,
        centered=plan.center,
        scaled=plan.scale,
        singular_values=found.factors.singular_values.tolist(),
        variance_shares=found.variance_shares.tolist(),
        variance_kept=found.error.variance_kept,
        frobenius_error=found.error.absolute,
        relative_error=found.error.relative,
        passes=found.passes,
        seed=plan.seed,
        method=_METHODS[plan.route],
        converged=found.convergence.converged,
        residual=found.convergence.relative_residual,
    )
