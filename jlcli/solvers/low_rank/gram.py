"""The leading right singular vectors, from the Gram matrix."""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.plan import Plan

# An eigensolver's error is relative to the largest eigenvalue. It shows from this ratio on.
_GRADED_SQUARES = 1e6


@dataclass(frozen=True)
class GramAxes:
    basis: Array  # orthonormal columns, the strongest first
    squares: Array  # their squared singular values, as far as the Gram matrix shows them


def leading_axes(matrix: Centred, plan: Plan) -> GramAxes:
    if _is_graded(matrix, plan):
        squares, axes = _right_singular_pairs(_square_root(matrix))
    else:
        gram = matrix.moments.gram_matrix(plan.center)
        gram /= matrix.scale**2
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        squares, axes = eigenvalues[::-1], eigenvectors[:, ::-1]
    return GramAxes(np.ascontiguousarray(axes[:, : plan.width]), squares[: plan.width])


def _is_graded(matrix: Centred, plan: Plan) -> bool:
    """Whether a few columns, or a mean that is not subtracted, dwarf other columns that count."""
    squares = np.sort(matrix.moments.centred_column_squares)[::-1]
    largest = squares[0] if plan.center else max(squares[0], matrix.moments.mean_squares)
    return bool(largest > _GRADED_SQUARES * squares[: plan.rank].min())


def _right_singular_pairs(graded: Array) -> tuple[Array, Array]:
    """Σ² and V. LAPACK keeps the digits of short columns best if they come last."""
    longest_first = np.argsort(-np.linalg.norm(graded, axis=0), kind="stable")
    _, values, axes = np.linalg.svd(graded[:, longest_first], full_matrices=False)
    return values**2, np.asarray(axes.T[np.argsort(longest_first)])


def _square_root(matrix: Centred) -> Array:
    """A small R with RᵀR = MᵀM, in which each column is accurate relative to its own length.

    The eigensolver sees only the cosines of the centred columns, so neither their lengths nor the
    mean are squared.
    """
    moments = matrix.moments
    cosines = moments.gram_matrix(center=True)
    lengths = np.sqrt(np.maximum(np.diag(cosines), 0))
    divisors = np.where(lengths > 0, lengths, np.inf)
    cosines /= divisors
    cosines /= divisors[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(np.clip(cosines, -1, 1, out=cosines))
    root = np.sqrt(np.maximum(eigenvalues, 0))[:, None] * eigenvectors.T * lengths
    if not matrix.center:
        root = np.vstack([np.sqrt(moments.rows) * moments.mean, root])
    return np.asarray(root / matrix.scale)
