"""A subspace embedding of a matrix's columns."""

from dataclasses import dataclass, replace

from numpy.typing import DTypeLike

from jlcli.api.common.dtypes import output_dtype
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.bounds.fits import ENDLESS
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io import Data, Layout, Path, ReadOptions, Source
from jlcli.io.source import rows_per
from jlcli.records.embedding import EmbeddingRecord
from jlcli.records.guarantee import Guarantee
from jlcli.records.report import Findings
from jlcli.solvers.linalg import SKETCH_CHUNK_BYTES, require_no_overflow
from jlcli.solvers.sketch import Embed, Embedding, is_measurable, rounding_exceeds
from jlcli.transforms import sketch_family_named
from jlcli.transforms.base import Sketching
from jlcli.transforms.planning import guarantee_record, restated

_ROUNDING_ALLOWANCE = 0.1  # the share of ε by which rounding may change a squared length


def sketch(
    a: Data,
    output: Path | None = None,
    *,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    k: int | None = None,
    method: str = "auto",
    seed: int = 0,
    row_offset: int | None = None,
    dtype: DTypeLike | None = None,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[Array]:
    """Compute SA, a matrix with few rows that can stand in for a tall matrix A.

    With probability 1 - delta, every vector x has

        (1 - eps)‖Ax‖² ≤ ‖SAx‖² ≤ (1 + eps)‖Ax‖².

    Parameters
    ----------
    a
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        A file to write the sketch to, as well as returning it.
    eps
        The largest relative change of a squared length.
    delta
        The chance that the guarantee fails.
    k
        The rows of the sketch, in place of those that `eps` needs. The report then gives the eps
        that it buys.
    method
        "sparse" (or "auto"), "gaussian", "rademacher", "achlioptas", "srht" or "countsketch".
    seed
        Chooses S.
    row_offset
        For a shard, the number of its first row in the whole. The shards' sketches then add up to
        the sketch of the whole.
    dtype
        "float32" or "float64". By default float64 for float64 and for 32- and 64-bit integers,
        else float32.
    to
        The format of `output`, where its name does not say: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    reading
        How to read `a`.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.

    Returns
    -------
    Result
        Its `values` are SA. Its `report` holds the map, the guarantee and, where that is cheap to
        measure, the real change of lengths as `embedding`.

    Examples
    --------
    >>> import jlcli
    >>> result = jlcli.sketch("sample_data/houses.csv", eps=0.5)
    >>> result.values.shape, result.report["embedding"]["worst"] < 0.5
    ((597, 5), True)
    """
    k, seed = whole_number("-k", k), whole_number("--seed", seed, least=0)
    row_offset = whole_number("--row-offset", row_offset, least=0)
    family = sketch_family_named(method)
    with Run("sketch", threads) as run:
        source = run.open(a, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        result_dtype = output_dtype(dtype, source)
        goal = Goal("subspace", eps, delta, rank=source.cols)
        plan = _plan(source, family, goal, k, seed, row_offset)

        # A shard's own column space is not the one that the guarantee is about.
        measure = row_offset is None and is_measurable(source.rows, source.cols)
        job = Embed(source.name, source.cols, plan.transform, row_offset or 0, measure)
        size = rows_per(SKETCH_CHUNK_BYTES, source.row_bytes)
        embedding = run.runner(scheduler).total("Sketching", job, size)
        values = require_no_overflow(embedding.sketch.astype(result_dtype, copy=False))
        layout = Layout(len(values), source.cols, result_dtype, column_names=source.names.header)
        delivery.write(layout, values)

        findings = _assess(run, plan, embedding, values)
        return Result(values, delivery.finish(embedding.rows, findings))


@dataclass(frozen=True)
class _Plan:
    transform: Sketching
    guarantee: Guarantee
    row_offset: int | None


def _plan(
    source: Source,
    family: type[Sketching],
    goal: Goal,
    k: int | None,
    seed: int,
    row_offset: int | None,
) -> _Plan:
    if (row_offset or 0) + (source.rows or 0) > ENDLESS:
        raise JLError(f"A sketch covers at most {ENDLESS:,} rows.\nLower --row-offset.")
    transform = family.planned(ENDLESS, k or family.needed_dim(ENDLESS, goal) or 0, seed, goal)
    guarantee = restated(transform, goal)
    if k is None:
        guarantee = guarantee_record(goal, goal.eps, guarantee["basis"])
    return _Plan(transform, guarantee, row_offset)


def _assess(run: Run, plan: _Plan, embedding: Embedding, values: Array) -> Findings:
    """`values` is the sketch as written, which may have been rounded."""
    recipe = plan.transform.recipe()
    recipe["row_offset"] = plan.row_offset or 0
    findings = Findings(transform=recipe, guarantee=plan.guarantee.copy())
    if measured := _measure(replace(embedding, sketch=values)):
        findings["embedding"] = measured

    eps = plan.guarantee["eps"]
    is_within_eps = measured is not None and measured["worst"] <= (eps or 1)
    if measured is not None and not is_within_eps:
        wider = "--dtype float64 or " if values.dtype == "float32" else ""
        run.warnings.append(
            f"Some squared lengths change by {measured['worst']:.3g}, which exceeds eps. "
            f"Try {wider}another --seed."
        )
    if (
        eps is not None
        and not is_within_eps
        and rounding_exceeds(_ROUNDING_ALLOWANCE * eps, embedding.sketch, values)
    ):
        findings["guarantee"]["basis"] = "none"
        run.warnings.append(
            f"The guarantee does not survive rounding to {values.dtype}: the columns are nearly "
            "dependent, as with a large offset, or their values are too small for that type. "
            "Use --dtype float64."
        )
    if plan.row_offset is None and len(values) >= embedding.rows:
        run.warnings.append(
            f"The sketch has {len(values):,} rows, and {run.sources[0].name} only "
            f"{embedding.rows:,}. Unless that is a shard, raise --eps or set -k."
        )
    return findings


def _measure(embedding: Embedding) -> EmbeddingRecord | None:
    singular_values = embedding.singular_values()
    if len(singular_values) == 0:
        return None
    low, high = float(singular_values.min()), float(singular_values.max())
    return EmbeddingRecord(
        rank=len(singular_values),
        min_singular_value=low,
        max_singular_value=high,
        worst=max(1 - low**2, high**2 - 1),
    )
