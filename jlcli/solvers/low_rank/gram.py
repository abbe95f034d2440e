"""The leading right singular vectors, from the Gram matrix."""

import numpy as np

from jlcli.blocks import Array
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.plan import Plan

# An eigensolver's error is relative to the largest eigenvalue. It shows from this ratio on.
_GRADED_SQUARES = 1e6


def leading_axes(matrix: Centred, plan: Plan) -> Array:
    """As orthonormal columns, the strongest first."""
    if _is_graded(matrix, plan):
        axes = _right_singular_vectors(_square_root(matrix))
    else:
        gram = matrix.moments.gram_matrix(plan.center)
        gram /= matrix.scale**2
        axes = np.linalg.eigh(gram).eigenvectors[:, ::-1]
    return np.ascontiguousarray(axes[:, : plan.width])


def _is_graded(matrix: Centred, plan: Plan) -> bool:
    """Whether a few columns, or a mean that is not subtracted, dwarf other columns that count."""
    squares = np.sort(matrix.moments.centred_column_squares)[::-1]
    largest = squares[0] if plan.center else max(squares[0], matrix.moments.mean_squares)
    return bool(largest > _GRADED_SQUARES * squares[: plan.rank].min())


def _right_singular_vectors(graded: Array) -> Array:
    """LAPACK keeps the digits of short columns best if they come last."""
    longest_first = np.argsort(-np.linalg.norm(graded, axis=0), kind="stable")
    vectors = np.linalg.svd(graded[:, longest_first], full_matrices=False).Vh.T
    return np.asarray(vectors[np.argsort(longest_first)])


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
