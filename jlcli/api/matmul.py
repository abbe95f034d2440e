"""An approximate matrix product."""

import math

from numpy.typing import DTypeLike

from jlcli.api.common import Data, Path, Result, Run, output_dtype
from jlcli.blocks import Array
from jlcli.bounds.fits import ENDLESS
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, require_count, require_fraction
from jlcli.io import ReadOptions
from jlcli.io.source import rows_per
from jlcli.limits import require_holdable
from jlcli.solvers.accumulators import SKETCH_CHUNK_BYTES
from jlcli.solvers.product import Multiply, exact_is_cheaper
from jlcli.streaming import known_rows
from jlcli.transforms.hashed import CountSketch

_MOSTLY_NOISE = 0.5


def matmul(
    a: Data,
    b: Data,
    output: Path | None = None,
    *,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    k: int | None = None,
    seed: int = 0,
    dtype: DTypeLike | None = None,
    to: str | None = None,
    report: Path | bool = True,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Result[Array]:
    """C with ‖AᵀB - C‖_F ≤ eps·‖A‖_F·‖B‖_F, with probability 1 - delta, in one pass.

    The bound can exceed the product itself, so the report also estimates the real error. The exact
    product is computed when that is cheaper, unless `k` asks for a sketch.
    """
    require_fraction("eps", eps)
    require_fraction("delta", delta)
    require_count("-k", k)
    with Run("matmul", threads) as run:
        left, right = run.open(a, reading), run.open(b, reading)
        run.prepare(output, to, report)
        rows = known_rows(run.sources)
        require_holdable("The product", left.cols, right.cols, "Check that the rows are shared.")
        height = k or math.ceil(2 / (eps**2 * delta) * (1 - 1e-12))
        exact = height >= (rows or 2**31) or (not k and exact_is_cheaper(left, right, rows, height))
        transform = None if exact else CountSketch(ENDLESS, height, seed)
        names, cols = (left.name, right.name), (left.cols, right.cols)
        job = Multiply(names, cols, output_dtype(dtype, left, right), transform, rows is None)
        size = rows_per(2 * SKETCH_CHUNK_BYTES, left.row_bytes + right.row_bytes)
        product = run.runner().total("Multiplying", job, size)
        run.write(product.matrix, left.column_names, column_names=right.column_names)

        if product.exact or not transform:
            run.notices.append("The exact product is cheaper than a sketch, so it was computed.")
            record = run.finish(
                product.rows, product={"exact": True, "estimated_relative_error": 0.0}
            )
            return Result(product.matrix, record)
        eps = math.sqrt(2 / (k * delta)) if k else eps
        relative = product.error / product.size if product.size else None if product.error else 0.0
        if relative is None or relative > _MOSTLY_NOISE:
            run.warnings.append(
                "The answer is mostly noise: its error is more than half of the product itself, "
                "because the columns of A and B are nearly orthogonal. Lower --eps; at "
                f"-k {product.rows} the product is exact."
            )
        record = run.finish(
            product.rows,
            transform=transform.recipe(),
            guarantee={"kind": "product", "eps": eps, "delta": delta, "basis": "proven"},
            product={
                "exact": False,
                "error_bound": min(eps * product.norms, 1e308),
                "estimated_error": product.error,
                "estimated_relative_error": relative,
            },
        )
    return Result(product.matrix, record)
