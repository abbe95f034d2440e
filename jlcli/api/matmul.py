"""An approximate matrix product."""

import math
from dataclasses import dataclass

from numpy.typing import DTypeLike

from jlcli.api.common.dtypes import output_dtype
from jlcli.api.common.pairing import compare_row_names
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.bounds.fits import ENDLESS
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS
from jlcli.core.arguments import fraction, whole_number
from jlcli.core.blocks import Array
from jlcli.core.limits import require_holdable
from jlcli.execution.runner import known_rows
from jlcli.io import Data, Layout, Path, ReadOptions, Source
from jlcli.io.source import rows_per
from jlcli.records.guarantee import Guarantee
from jlcli.records.product import ProductRecord
from jlcli.records.report import Findings
from jlcli.solvers.matmul import Multiply, Product, exact_is_cheaper
from jlcli.transforms.hashed import CountSketch

_CHUNK_BYTES = 32 << 20
_MOSTLY_NOISE = 0.5
_NOTABLE_ROUNDING = 1e-4  # of the product; an exact one with less has an error of 0 in the report
_LARGEST_FIGURE = 1e308  # JSON has no infinity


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
    """Approximate AᵀB in one pass over the rows that A and B share.

    With probability 1 - delta, the result C has, in the Frobenius norm,

        ‖AᵀB - C‖ ≤ eps·‖A‖·‖B‖.

    That bound can exceed the product itself, so the report also estimates the real error. The
    exact product is computed when that is cheaper, unless `k` asks for a sketch.

    Parameters
    ----------
    a, b
        Each a path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    output
        A file to write the product to, as well as returning it.
    eps
        The error allowed, as a share of ‖A‖·‖B‖.
    delta
        The chance that the error is larger.
    k
        The rows of the sketch, in place of those that `eps` needs. The report then gives the eps
        that it buys. With at least as many as the inputs have, the product is exact.
    seed
        Chooses the sketch.
    dtype
        "float32" or "float64", for the arithmetic and the result. By default float64 if either
        input is float64 or has 32- or 64-bit integers, else float32.
    to
        The format of `output`, where its name does not say: "npy", "csv", "tsv" or "mtx".
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    reading
        How to read both inputs.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    Result
        Its `values` have a row for each column of `a`, and a column for each column of `b`. Its
        `report["product"]` holds the estimated error.

    Examples
    --------
    >>> import jlcli
    >>> table = "sample_data/houses.csv"
    >>> result = jlcli.matmul(table, table, k=2000)
    >>> result.values.shape, result.report["product"]["estimated_relative_error"] < 0.1
    ((5, 5), True)
    """
    eps, delta = fraction("eps", eps), fraction("delta", delta)
    k, seed = whole_number("-k", k), whole_number("--seed", seed, least=0)
    reading = reading or ReadOptions()
    with Run("matmul", threads) as run:
        run.open(a, reading)
        run.open(b, reading)
        delivery = run.deliver_to(output, to=to, report=report)
        compare_row_names(run, by_position=reading.by_position)
        left, right = run.sources
        sketch = _plan_sketch(left, right, eps, delta, k, seed)

        job = Multiply(
            names=(left.name, right.name),
            cols=(left.cols, right.cols),
            dtype=output_dtype(dtype, left, right),
            transform=sketch.transform if sketch else None,
            seed=seed,
            length_unknown=known_rows(run.sources) is None,
        )
        size = rows_per(_CHUNK_BYTES, left.row_bytes + right.row_bytes)
        product = run.runner().total("Multiplying", job, size)
        labels = left.names.header
        layout = Layout(
            left.cols,
            right.cols,
            job.dtype,
            column_names=right.names.header,
            label_name="term" if labels else None,
        )
        delivery.write(layout, product.matrix, labels)

        if sketch is None or product.exact:
            findings = _assess_exact(run, product)
        else:
            findings = _assess_sketch(run, product, sketch)
        return Result(product.matrix, delivery.finish(product.rows, findings))


@dataclass(frozen=True)
class _Sketch:
    transform: CountSketch
    eps: float
    delta: float


def _plan_sketch(
    left: Source, right: Source, eps: float, delta: float, k: int | None, seed: int
) -> _Sketch | None:
    """None for the exact product. The bound is Markov's: E‖error‖² ≤ 2‖A‖²‖B‖²/k."""
    rows = known_rows([left, right])
    require_holdable("The product", left.cols, right.cols, "Check that the rows are shared.")
    if k is None:
        k = math.ceil(2 / (eps**2 * delta) * (1 - 1e-12))  # rounding must not add a row
        if exact_is_cheaper(left, right, rows, k):
            return None
    else:
        eps = math.sqrt(2 / (k * delta))
    if k >= (rows or 2**31):
        return None
    return _Sketch(CountSketch(ENDLESS, k, seed), eps, delta)


def _assess_exact(run: Run, product: Product) -> Findings:
    run.notices.append("The exact product is cheaper than a sketch, so it was computed.")
    relative_error: float | None = 0.0
    # A product of 0 is believed, unless the inputs are so small that it may have underflowed.
    is_zero = product.norm == 0 and product.rounding_error < _NOTABLE_ROUNDING * product.input_norms
    if product.rounding_error > _NOTABLE_ROUNDING * product.norm and not is_zero:
        relative_error = _share(product.rounding_error, product.norm)
        amount = "all" if relative_error is None else f"about {min(1, relative_error):.2g}"
        run.warnings.append(
            f"Rounding may account for {amount} of the product, because its terms cancel, "
            f"underflow or are very many. {_rounding_remedy(product)}"
        )
    record = ProductRecord(
        exact=True,
        estimated_relative_error=relative_error,
        rounding_error=min(product.rounding_error, _LARGEST_FIGURE),
    )
    return Findings(product=record)


def _assess_sketch(run: Run, product: Product, sketch: _Sketch) -> Findings:
    guarantee = Guarantee(kind="product", eps=sketch.eps, delta=sketch.delta, basis="proven")
    bound = sketch.eps * product.input_norms
    error = product.sketch_error
    relative_error = _share(error, product.norm)
    if product.rounding_error > bound / 10:
        guarantee["basis"] = "none"
        error, relative_error = max(error, product.rounding_error), None
        run.warnings.append(
            f"The values or their products are so small that they underflow {product.matrix.dtype},"
            f" so the bound does not hold. {_rounding_remedy(product)}"
        )
    elif relative_error is None or relative_error > _MOSTLY_NOISE:
        run.warnings.append(
            "The answer is mostly noise: its error is more than half of the product itself, "
            "because the columns of A and B are nearly orthogonal. Lower --eps; at "
            f"-k {product.rows} the product is exact."
        )
    typical_error = product.input_norms / math.sqrt(sketch.transform.output_dim)
    record = ProductRecord(
        exact=False,
        error_bound=min(bound, _LARGEST_FIGURE),
        typical_error=min(typical_error, _LARGEST_FIGURE),
        estimated_error=error,
        estimated_relative_error=relative_error,
        rounding_error=min(product.rounding_error, _LARGEST_FIGURE),
    )
    return Findings(transform=sketch.transform.recipe(), guarantee=guarantee, product=record)


def _share(error: float, norm: float) -> float | None:
    """None for an error beside a product of 0."""
    if error == 0:
        return 0.0
    return error / norm if norm > error / _LARGEST_FIGURE else None


def _rounding_remedy(product: Product) -> str:
    if product.matrix.dtype == "float32":
        return "Use --dtype float64."
    return "Centre or rescale the columns."
