"""The sketches, Gram matrices and residuals of least squares."""

from typing import TYPE_CHECKING

from jlcli.core.blocks import Array
from jlcli.kernels import dispatch
from jlcli.kernels.least_squares import reference
from jlcli.kernels.least_squares.reference import product_of_parts as product_of_parts
from jlcli.kernels.least_squares.reference import split as split

_MOST_FUSED_TARGETS = 8  # past this many, BLAS is faster than the fused loop

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("least_squares", reference)


def fused_product(rows: Array, shift: Array, vectors: Array, inner: Array, outer: Array) -> None:
    """inner += vectors (rows - shift)ᵀ, then outer += inner (rows - shift)."""
    fastest = loops if len(vectors) <= _MOST_FUSED_TARGETS else reference
    fastest.fused_product(rows, shift, vectors, inner, outer)


def split_product(rows: Array, shift: Array, columns: Array, results: Array, *parts: Array) -> None:
    """`fused_product` with every factor split in two, by the offsets of columns and results."""
    fastest = loops if len(results) <= _MOST_FUSED_TARGETS else reference
    fastest.split_product(rows, shift, columns, results, *parts)
