"""Reduce the dimension of points."""

from collections.abc import Callable, Mapping
from contextlib import closing

from numpy.typing import DTypeLike

from jlcli.api.common.conventions import normalizing_as, note_raw_counts
from jlcli.api.common.delivery import Delivery
from jlcli.api.common.neighbors import checked_neighbors
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.project.assessment import assess
from jlcli.api.project.plan import ProjectionPlan, Request, plan_for
from jlcli.api.project.recall import KeptOutput
from jlcli.api.project.sizes import Written
from jlcli.core.arguments import fraction, whole_number
from jlcli.core.blocks import Array
from jlcli.distortion.watch import RowSample
from jlcli.errors import JLError
from jlcli.io import Chunk, Data, Layout, OpenSettings, Path, ReadOptions
from jlcli.records.distortion import Metric
from jlcli.records.guarantee import DistanceKind
from jlcli.reports.wording.distortion import SCALED_COLUMNS
from jlcli.solvers.projection import Project, Projected, WriteInPlace, chunk_rows


def project(
    points: Data,
    output: Path | None = None,
    *,
    eps: float | None = None,
    delta: float | None = None,
    k: int | None = None,
    method: str = "auto",
    guarantee: DistanceKind | None = None,
    seed: int | None = None,
    transform: Path | Mapping[str, object] | None = None,
    pairs: int | None = None,
    neighbors: int | None = None,
    metric: Metric = "l2",
    unit_length: bool = False,
    rank: int | None = None,
    n: int | None = None,
    dtype: DTypeLike | None = None,
    to: str | None = None,
    report: Path | bool = True,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[Array]:
    """Map the rows of `points` to fewer dimensions, and measure the distortion on a sample.

    With probability 1 - delta, the map f keeps every pair of rows x and y within

        (1 - eps)‖x - y‖² ≤ ‖f(x) - f(y)‖² ≤ (1 + eps)‖x - y‖².

    Parameters
    ----------
    points
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        The file to stream the result to. Without it, the result stays in memory.
    eps
        The largest relative change of a squared distance; 0.1, or that of `transform`.
    delta
        The chance that the guarantee fails; 0.01, or that of `transform`.
    k
        The output dimension, in place of the one that `eps` needs. The report then gives the
        eps that it buys.
    method
        "auto", or one of "fjlt", "orthogonal", "sparse", "gaussian", "rademacher", "achlioptas",
        "srht", "countsketch" and "sample".
    guarantee
        What eps covers: "all-pairs" (the default), "per-pair" or "subspace".
    seed
        Chooses the map; 0 by default.
    transform
        A saved map to apply: a report of `project` or `tune`, or its path, or the path of the
        factors that `lowrank` wrote.
    pairs
        How many pairs to sample for the report; 0 for none. By default up to 32,640.
    neighbors
        Also measure how many of this many nearest neighbours are kept, which takes a second pass.
    metric
        What nearest means for `neighbors`: "l2", "cosine" or "dot".
    unit_length
        Scale each output row to length 1. That is saved with the map.
    rank
        The dimension of the subspace, for that guarantee.
    n
        Plan for this many points, if more will go through the map than `points` holds.
    dtype
        "float16", "float32" or "float64". By default float64 for float64 and for 32- and 64-bit
        integers, else float32.
    to
        The format of `output`, where its name does not say: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    html
        Where to write the report as a page.
    reading
        How to read `points`.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler to run on.

    Returns
    -------
    Result
        Its `values` are the projected rows, unless they went to `output`. Its `report` holds the
        map, the guarantee and the measured distortion.

    Examples
    --------
    >>> import jlcli
    >>> result = jlcli.project("sample_data/embeddings.npy", eps=0.3)
    >>> result.values.shape, result.report["distortion"]["violations"]
    ((200, 463), 0)
    >>> jlcli.project([[1.0] * 2048], transform=result.report).values.shape
    (1, 463)
    """
    request = Request(
        eps=None if eps is None else fraction("eps", eps),
        delta=delta,
        k=whole_number("-k", k),
        method=method,
        kind=guarantee,
        seed=whole_number("--seed", seed, least=0),
        rank=rank,
        points=n,
        dtype=dtype,
        pairs=whole_number("--pairs", pairs, least=0),
        unit_length=bool(unit_length),
        neighbors=checked_neighbors(neighbors, metric),
        metric=metric,
    )
    if request.neighbors and scheduler is not None:
        raise JLError(
            "--neighbors cannot be measured on a cluster.\n"
            "Leave it out, and run jl check IN OUT --neighbors afterwards."
        )
    saved = None
    if transform is not None:
        from jlcli.api.project.saved import load_saved_map

        saved = load_saved_map(transform)
        reading = normalizing_as(reading, saved.normalize, "The saved map")
    with Run("project", threads) as run:
        settings = saved.expectations if saved else OpenSettings()
        source = run.open(points, reading, settings)
        also_read = saved.paths if saved else []
        delivery = run.deliver_to(output, to=to, report=report, html=html, also_read=also_read)
        if not saved:
            note_raw_counts(source)
        elif saved.scales_columns:
            run.notices.append(SCALED_COLUMNS)
        if request.neighbors or (source.rows is None and not saved and request.needs_row_count):
            (source,) = run.make_replayable()

        plan = plan_for(source, request, saved)
        deliver = _deliverer(delivery, plan, on_cluster=scheduler is not None)
        kept = run.enter_context(closing(KeptOutput(plan, deliver))) if request.neighbors else None
        projected = _execute(run, plan, kept.deliver if kept else deliver, scheduler)
        delivery.describe(projected.sample.seen, plan.point_map.output_dim, plan.stored)
        written = Written(delivery.outputs.format, delivery.outputs.finish_output())
        findings = assess(run, plan, projected, written, with_scatter=bool(html))
        if kept:
            findings["neighbors"] = kept.recall(run)
        record = delivery.finish(projected.sample.seen, findings)
    return Result(delivery.collected, record)


def _execute(
    run: Run, plan: ProjectionPlan, deliver: Callable[[Chunk], None], scheduler: str | None
) -> Projected:
    source = plan.source
    size = chunk_rows(source, plan.point_map)
    is_one_chunk = source.rows is not None and source.rows <= size
    is_live_stream = source.rows is None and not source.rereadable
    job = Project(
        name=source.name,
        point_map=plan.point_map,
        arithmetic=plan.arithmetic,
        stored=plan.stored,
        unit_length=plan.unit_length,
        rounding_share=plan.rounding_share,
        fingerprinted_rows=plan.verified_rows,
        sample=RowSample.for_pairs(plan.pairs, source.rows, plan.seed),
        deliver=deliver,
        in_turn=is_one_chunk or is_live_stream,
    )
    return run.runner(scheduler).total("Projecting", job, size)


def _deliverer(
    delivery: Delivery, plan: ProjectionPlan, on_cluster: bool
) -> Callable[[Chunk], None]:
    source, k = plan.source, plan.point_map.output_dim
    if on_cluster:
        return WriteInPlace(*delivery.outputs.shared_npy(source.rows or 0, k, plan.stored))
    layout = Layout(
        source.rows, k, plan.stored, label_name=source.names.label_heading, origin=source
    )
    return delivery.writer(layout).write
