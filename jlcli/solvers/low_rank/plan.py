"""Chooses how to find the basis: from the Gram matrix, or by subspace iteration."""

from dataclasses import dataclass

from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.records.lowrank import LowRankMethod
from jlcli.solvers.low_rank.sparse import DENSE_GRAM_DENSITY

DEFAULT_OVERSAMPLE = 20
DEFAULT_ITERATIONS = 4
MOST_GRAM_COLUMNS = 4096
_LARGEST_FULL_BASIS = 1 << 22  # values

# Costs, in floating-point operations at the speed of BLAS.
_EIGENSOLVER_COST = 20  # times cols³
_FULL_BASIS_COST = 100  # times rows² × cols, mostly for orthogonalising
_SPARSE_PRODUCT_COST = 4  # for each operation of the sparse kernels
_NARROWEST_PRODUCT = 32  # a narrower one waits for memory, and is no faster
_NEGLIGIBLE_COST = 1e11  # about a second
_WORTH_OF_EXACTNESS = 1.5  # the Gram route may cost this many times what iteration does


@dataclass(frozen=True)
class Plan:
    rank: int
    center: bool
    method: LowRankMethod
    width: int  # of the basis: the rank and the extra components
    iterations: int  # on the Gram route, the most that may refine its basis
    seed: int
    flags_forgo_exactness: bool  # whether the defaults would have given the exact result


def plan_decomposition(
    source: Source,
    rank: int,
    *,
    center: bool,
    oversample: int | None,
    iterations: int | None,
    seed: int,
) -> Plan:
    """Giving `oversample` or `iterations` asks for subspace iteration."""
    rows, cols = source.rows or 0, source.cols
    largest_rank = min(rows, cols)
    if rank > largest_rank:
        raise JLError(
            f"--rank is {rank:,}, but {source.name} is {rows:,} x {cols:,}.\n"
            f"Use at most {largest_rank:,}."
        )
    method: LowRankMethod = "subspace-iteration"
    width = min(rank + (DEFAULT_OVERSAMPLE if oversample is None else oversample), largest_rank)
    require_holdable("The basis", cols, width, "Lower --rank, or use jl project first.")
    gram_is_cheap = _gram_is_cheap(source, min(rank + DEFAULT_OVERSAMPLE, largest_rank))
    rows_are_few = _can_span_all_rows(rows, cols)
    asks_for_iteration = oversample is not None or iterations is not None
    if not asks_for_iteration:
        if rows_are_few and (not gram_is_cheap or _spanning_rows_is_faster(rows, cols)):
            width, iterations = largest_rank, 1
        elif gram_is_cheap:
            method = "gram"
    return Plan(
        rank=rank,
        center=center,
        method=method,
        width=width,
        iterations=DEFAULT_ITERATIONS if iterations is None else iterations,
        seed=seed,
        flags_forgo_exactness=asks_for_iteration and (gram_is_cheap or rows_are_few),
    )


def _can_span_all_rows(rows: int, cols: int) -> bool:
    """Whether a basis with a direction for every row, which makes iteration exact, is cheap."""
    cost = _FULL_BASIS_COST * rows**2 * cols
    return rows < cols and rows * cols <= _LARGEST_FULL_BASIS and cost <= _NEGLIGIBLE_COST


def _spanning_rows_is_faster(rows: int, cols: int) -> bool:
    """Whether it saves noticeable time over the Gram matrix's eigenvectors."""
    saving = _EIGENSOLVER_COST * cols**3 - _FULL_BASIS_COST * rows**2 * cols
    return saving > _NEGLIGIBLE_COST / 10


def _gram_is_cheap(source: Source, width: int) -> bool:
    rows, cols = source.rows or 0, source.cols
    if cols > MOST_GRAM_COLUMNS:
        return False
    gram_cost = float(rows * cols**2)
    product_cost = 2.0 * rows * cols * max(width, _NARROWEST_PRODUCT)
    if source.sparse:
        density = 1.0 if source.nonzeros is None else source.nonzeros / (rows * cols)
        # A sparse Gram matrix is formed in float64, at half the speed.
        gram_cost *= 2 * min(1.0, density / DENSE_GRAM_DENSITY) ** 2
        product_cost *= _SPARSE_PRODUCT_COST * density
    gram_cost += _EIGENSOLVER_COST * cols**3
    iteration_cost = 2 * (DEFAULT_ITERATIONS + 1) * product_cost
    return gram_cost <= max(_NEGLIGIBLE_COST, _WORTH_OF_EXACTNESS * iteration_cost)
