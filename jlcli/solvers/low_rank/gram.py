"""The leading right singular vectors, from the Gram matrix of the columns or of the rows."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, SciPyMatrix, as_dtype, minus_row, operand, stack
from jlcli.core.parallel import ordered_map
from jlcli.io.source import rows_per
from jlcli.solvers.low_rank import centred
from jlcli.solvers.low_rank.plan import DENSE_GRAM_DENSITY
from jlcli.solvers.low_rank.tall import orthonormalize

Result = TypeVar("Result")

# An eigensolver's error is relative to the largest eigenvalue. It shows from this ratio on.
_GRADED_SQUARES = 1e6


def axes_from_columns(matrix: centred.Centred) -> Array:
    """The leading eigenvectors of MᵀM, which the first pass has gathered."""
    gram = matrix.moments.centred_gram()
    gram /= matrix.divisors
    gram /= matrix.divisors[:, None]
    mean_row = None
    if not matrix.plan.center:
        mean_row = np.sqrt(matrix.moments.rows) * matrix.moments.mean / matrix.divisors
    _, axes = singular_pairs(gram, matrix.plan.rank, mean_row)
    return np.ascontiguousarray(axes[:, : matrix.plan.width])


def singular_pairs(gram: Array, rank: int, last_row: Array | None = None) -> tuple[Array, Array]:
    """Σ, falling, and V of the matrix that has this Gram matrix, and perhaps one more row.

    Where that row or a few columns dwarf other columns that count, they are not squared.
    """
    squares = np.sort(gram.diagonal())[::-1]
    largest = squares[0] if last_row is None else max(squares[0], last_row @ last_row)
    if largest > _GRADED_SQUARES * squares[:rank].min():
        root = _square_root(gram)
        return _graded_singular_pairs(root if last_row is None else np.vstack([last_row, root]))
    if last_row is not None:
        gram = gram + np.outer(last_row, last_row)
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(eigenvalues[::-1], 0)), eigenvectors[:, ::-1]


def _square_root(gram: Array) -> Array:
    """An R with RᵀR = gram, in which each column is accurate relative to its own length."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 0))
    divisors = np.where(lengths > 0, lengths, np.inf)
    cosines = gram / divisors
    cosines /= divisors[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(np.clip(cosines, -1, 1, out=cosines))
    return np.asarray(np.sqrt(np.maximum(eigenvalues, 0))[:, None] * eigenvectors.T * lengths)


def _graded_singular_pairs(graded: Array) -> tuple[Array, Array]:
    """Σ and V. LAPACK keeps the digits of short columns best if they come last."""
    longest_first = np.argsort(-np.linalg.norm(graded, axis=0), kind="stable")
    _, values, axes = np.linalg.svd(graded[:, longest_first], full_matrices=False)
    return values, np.asarray(axes.T[np.argsort(longest_first)])


def axes_from_rows(matrix: centred.Centred) -> Array:
    """Mᵀ times the leading eigenvectors of MMᵀ, for rows that are few enough to hold."""
    whole = matrix.source.chunks(matrix.moments.rows)
    blocks = list(matrix.map_pass(lambda chunk: chunk.values, whole))
    rows = blocks.pop() if len(blocks) == 1 else stack(blocks)  # spares a copy
    gram = np.zeros((len(rows), len(rows)))
    for share in _map_columns(matrix, rows, lambda part: part @ part.T):
        gram += share if isinstance(share, np.ndarray) else share.toarray()
    if matrix.plan.center:
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
    left = np.ascontiguousarray(singular_pairs(gram, matrix.plan.rank)[1][:, : matrix.plan.width])
    if matrix.plan.center:
        left -= left.mean(axis=0)
    axes = np.vstack(list(_map_columns(matrix, rows, lambda part: part.T @ left)))
    orthonormalize(axes, matrix.threads)
    return axes


def _map_columns(
    matrix: centred.Centred, rows: Block, function: Callable[[Array | SciPyMatrix], Result]
) -> Iterator[Result]:
    """The function of each range of M's columns in turn, in float64 and but for `remainder`."""
    cols, divisors = matrix.source.cols, matrix.divisors
    shift = matrix.shift.astype(float) if matrix.plan.center else np.zeros(cols)
    if isinstance(rows, Csr) and len(rows.data) < DENSE_GRAM_DENSITY * len(rows) * cols:
        shifted: SciPyMatrix = operand(minus_row(as_dtype(rows, np.float64), shift))
        return iter([function(shifted.multiply(1 / divisors).tocsr())])
    table = rows.to_scipy().tocsc() if isinstance(rows, Csr) else rows
    step = max(len(rows) // 2, rows_per(centred.CHUNK_BYTES, 8 * len(rows)))

    def apply(start: int) -> Result:
        columns = slice(start, start + step)
        part = table[:, columns]
        part = (part if isinstance(part, np.ndarray) else part.toarray()) - shift[columns]
        part /= divisors[columns]
        return function(part)

    return ordered_map(apply, range(0, cols, step), matrix.threads)
