"""A randomized singular value decomposition, and PCA."""

import tempfile
from contextlib import closing
from typing import Any

import numpy as np

from jlcli.api.common import Data, Path, Result, Run, output_dtype
from jlcli.blocks import Array
from jlcli.bounds.goal import require_count
from jlcli.errors import JLError
from jlcli.io import ReadOptions
from jlcli.solvers.accumulators import require_no_overflow
from jlcli.solvers.low_rank import decompose

_HELD_ENTRIES = 1 << 24  # a larger U waits on disk until it is written


def lowrank(
    a: Data,
    output: Path | None = None,
    *,
    rank: int,
    center: bool = False,
    scores: bool = False,
    oversample: int = 20,
    iterations: int = 4,
    seed: int = 0,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Result[dict[str, Array]]:
    """A ≈ U·diag(S)·Vt, plus `mean` with `center`. The largest entry of each row of Vt is positive.

    The values are those arrays by name. With `scores` the output is U·diag(S), the reduced points,
    and the values hold it as "scores" in place of "U".
    """
    require_count("--rank", rank)
    for name, count in (
        ("--oversample", oversample),
        ("--iterations", iterations),
        ("--seed", seed),
    ):
        require_count(name, count, least=0)
    with Run("lowrank", threads) as run:
        run.open(a, reading)
        outputs = run.prepare(output, to, report)
        if output is not None and not scores and not outputs.holds_arrays:
            raise JLError(
                f"U, S and Vt do not fit in one {outputs.format} output.\n"
                "Use -o NAME.npz or -o NAME.h5, or add --scores to write just the reduced points."
            )
        (source,) = run.make_replayable()
        rows, dtype = source.rows or 0, output_dtype(None, source)
        if rank > min(rows, source.cols):
            raise JLError(
                f"--rank is {rank:,}, but {source.name} is {rows:,} x {source.cols:,}.\n"
                f"Use at most {min(rows, source.cols):,}."
            )
        parts = decompose(source, rank, center, oversample, iterations, seed, run.threads)
        run.enter_context(closing(parts))
        arrays = {
            "S": require_no_overflow(parts.values.astype(dtype)),
            "Vt": parts.right.astype(dtype),
        }
        if center:
            arrays["mean"] = parts.mean.astype(dtype)
        if scores:
            writer = run.writer(rows, rank, dtype, label_name=source.label_name, origin=source)
            for chunk in parts.scores():
                writer.write(chunk)
            if run.collected is not None:
                arrays["scores"] = run.collected
        else:
            left: Array
            if output is None or rows * rank <= _HELD_ENTRIES:
                left = np.empty((rows, rank), dtype)
            else:
                left = _on_disk(rows, rank, dtype)
            parts.fill_left(left)
            arrays = {"U": left, **arrays}
            run.describe_output(rows=rows, cols=rank, dtype=dtype.name, arrays=list(arrays))
            if output is not None:
                outputs.arrays(arrays)
        share = min(1.0, parts.error / parts.total) if parts.total else 0.0
        summary = {
            "rank": rank,
            "centered": center,
            "singular_values": parts.values.tolist(),
            "variance_kept": 1 - share**2,
            "frobenius_error": parts.error,
            "relative_error": share,
            "passes": parts.passes,
            "seed": seed,
        }
        record = run.finish(rows, lowrank=summary)
    return Result(arrays if output is None else None, record)


def _on_disk(rows: int, cols: int, dtype: np.dtype[Any]) -> Array:
    with tempfile.TemporaryFile() as file:
        # Written out first: a full disk is an error here, but a crash once the file is mapped.
        zeros = bytes(1 << 20)
        while file.tell() < rows * cols * dtype.itemsize:
            file.write(zeros)
        file.flush()
        return np.memmap(file, dtype, "r+", shape=(rows, cols))
