"""Chooses the route to the basis: a Gram matrix where that is cheap, and otherwise iteration."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import Source

Route: TypeAlias = Literal["column-gram", "row-gram", "block-krylov", "subspace-iteration"]

DEFAULT_OVERSAMPLE = 20
MOST_PASSES = 60  # iteration that has not converged by then gives up
# From this density on, BLAS forms a Gram matrix faster from dense blocks.
DENSE_GRAM_DENSITY = 0.08
_LARGEST_GRAM = 4096  # rows and columns
_MOST_HELD_BYTES = 256 << 20  # the rows' Gram matrix needs them all in memory

# Costs, in floating-point operations at the speed of BLAS in float32.
_EIGENSOLVER_COST = 20  # times size³
_ORTHOGONALIZING_COST = 50  # of a Krylov step, times cols × width²
_SPARSE_PRODUCT_COST = 4  # for each operation of the sparse kernels
_NARROWEST_PRODUCT = 32  # a narrower one waits for memory, and is no faster
_USUAL_PASSES = 8
_NEGLIGIBLE_COST = 1e11  # about a second
_WORTH_OF_EXACTNESS = 1.5  # a Gram matrix may cost this many times what iteration does


@dataclass(frozen=True)
class Plan:
    rank: int
    center: bool
    scale: bool
    route: Route
    width: int  # of the basis: the rank and the extra components
    iterations: int  # of subspace iteration
    seed: int


def plan_decomposition(
    source: Source,
    rank: int,
    *,
    center: bool,
    scale: bool,
    oversample: int | None,
    iterations: int | None,
    seed: int,
) -> Plan:
    """`iterations` asks for subspace iteration, and `oversample` alone for block Krylov."""
    rows, cols = source.rows or 0, source.cols
    largest_rank = min(rows, cols)
    if rank > largest_rank:
        raise JLError(
            f"--rank is {rank:,}, but {source.name} is {rows:,} x {cols:,}.\n"
            f"Use at most {largest_rank:,}."
        )
    width = min(rank + (DEFAULT_OVERSAMPLE if oversample is None else oversample), largest_rank)
    require_holdable("The basis", cols, width, "Lower --rank, or use jl project first.")
    route: Route
    if iterations is not None:
        route = "subspace-iteration"
    elif oversample is not None:
        route = "block-krylov"
    else:
        route = _cheapest_route(source, width)
    return Plan(rank, center, scale, route, width, iterations or 0, seed)


def _cheapest_route(source: Source, width: int) -> Route:
    """The smaller Gram matrix, which gives the exact result, unless iteration is much cheaper."""
    rows, cols = source.rows or 0, source.cols
    uses_rows = rows < cols and rows * source.row_bytes <= _MOST_HELD_BYTES
    size = rows if uses_rows else cols
    affordable = max(_NEGLIGIBLE_COST, _WORTH_OF_EXACTNESS * _iteration_cost(source, width))
    if size > _LARGEST_GRAM or _gram_cost(source, size) > affordable:
        return "block-krylov"
    return "row-gram" if uses_rows else "column-gram"


def _gram_cost(source: Source, size: int) -> float:
    cost = float((source.rows or 0) * source.cols * size)
    if source.sparse:
        # A sparse Gram matrix is formed in float64, at half the speed.
        cost *= 2 * min(1.0, _density(source) / DENSE_GRAM_DENSITY) ** 2
    return cost + _EIGENSOLVER_COST * size**3


def _iteration_cost(source: Source, width: int) -> float:
    product = 2.0 * (source.rows or 0) * source.cols * max(width, _NARROWEST_PRODUCT)
    if source.sparse:
        product *= _SPARSE_PRODUCT_COST * _density(source)
    return _USUAL_PASSES * (2 * product + _ORTHOGONALIZING_COST * source.cols * width**2)


def _density(source: Source) -> float:
    cells = (source.rows or 0) * source.cols
    return 1.0 if source.nonzeros is None else source.nonzeros / cells
