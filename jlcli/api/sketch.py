"""A subspace embedding of a matrix's columns."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from jlcli.api.common import Data, Path, Result, Run, output_dtype
from jlcli.blocks import Array
from jlcli.bounds.fits import ENDLESS
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal, require_count
from jlcli.errors import JLError
from jlcli.io import ReadOptions
from jlcli.io.source import rows_per
from jlcli.solvers.accumulators import SKETCH_CHUNK_BYTES, require_no_overflow
from jlcli.solvers.embedding import Embed, is_measurable
from jlcli.transforms import sketch_family_named
from jlcli.transforms.planning import guarantee_record, restated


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
    """SA, with (1 - eps)‖Ax‖² ≤ ‖SAx‖² ≤ (1 + eps)‖Ax‖² for every x, with probability 1 - delta.

    For a shard, `row_offset` is its first row's number in the whole. The shards' sketches then
    add up to the sketch of the whole.
    """
    require_count("-k", k)
    require_count("--row-offset", row_offset, least=0)
    family = sketch_family_named(method)
    with Run("sketch", threads) as run:
        source = run.open(a, reading)
        run.prepare(output, to, report)
        result_dtype, offset = output_dtype(dtype, source), row_offset or 0
        if offset + (source.rows or 0) > ENDLESS:
            raise JLError(f"A sketch covers at most {ENDLESS:,} rows.\nLower --row-offset.")
        goal = Goal("subspace", eps, delta, rank=source.cols)
        transform = family.planned(ENDLESS, k or family.needed_dim(ENDLESS, goal) or 0, seed, goal)
        promise = restated(transform, goal)
        if k is None:
            promise = guarantee_record(goal, eps, promise["basis"])
        # A shard's own column space is not the one that the guarantee is about.
        measure = row_offset is None and is_measurable(source.rows, source.cols)
        job = Embed(source.name, source.cols, transform, offset, measure)
        size = rows_per(SKETCH_CHUNK_BYTES, source.row_bytes)
        embedding = run.runner(scheduler).total("Sketching", job, size)
        values = require_no_overflow(embedding.sketch.astype(result_dtype, copy=False))
        run.write(values, column_names=source.column_names)

        measured = None
        if len(stretches := replace(embedding, sketch=values).stretches()):
            low, high = float(stretches.min()), float(stretches.max())
            worst = max(1 - low**2, high**2 - 1)
            measured = {
                "rank": len(stretches),
                "min_singular_value": low,
                "max_singular_value": high,
                "worst": worst,
            }
            if worst > (promise["eps"] or 1):
                run.warnings.append(
                    f"Some squared lengths change by {worst:.3g}, which exceeds eps. "
                    f"Try {'--dtype float64 or ' * (result_dtype == np.float32)}another --seed."
                )
        if row_offset is None and transform.output_dim >= embedding.rows:
            run.warnings.append(
                f"The sketch has {transform.output_dim:,} rows, and {source.name} only "
                f"{embedding.rows:,}. Unless that is a shard, raise --eps or set -k."
            )
        recipe = transform.recipe() | {"row_offset": offset}
        record = run.finish(embedding.rows, transform=recipe, guarantee=promise, embedding=measured)
    return Result(values, record)
