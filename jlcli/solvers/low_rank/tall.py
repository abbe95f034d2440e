"""Arithmetic on tall matrices in memory, such as a basis. Each thread takes blocks of rows."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.parallel import ordered_map
from jlcli.solvers.linalg import cholesky_factor, triangular_inverse

Result = TypeVar("Result")

# Cholesky QR serves for columns that are nearly orthogonal already, as they usually are.
LEAST_EIGENVALUE = 0.02
_BLOCK_ROWS = 2048


def inner_products(first: Array, second: Array, threads: int) -> Array:
    """firstᵀ·second."""
    shares = _map_blocks(lambda rows: first[rows].T @ second[rows], second, threads)
    return np.asarray(sum(shares))


def mix(columns: Array, mixing: Array, threads: int) -> Array:
    """Overwrite the first columns with columns·mixing, and return those."""
    mixed = columns[:, : mixing.shape[1]]

    def mix_block(rows: slice) -> None:
        mixed[rows] = columns[rows] @ mixing

    list(_map_blocks(mix_block, mixed, threads))
    return mixed


def project_out(columns: Array, basis: Array, threads: int) -> Array:
    """Take from the columns what lies in an orthonormal basis, and return its coordinates."""
    inside = inner_products(basis, columns, threads)

    def subtract(rows: slice) -> None:
        columns[rows] -= basis[rows] @ inside

    list(_map_blocks(subtract, columns, threads))
    return inside


def orthonormalize(columns: Array, threads: int) -> Array:
    """Overwrite the columns with the Q of their QR factorisation, and return R."""
    triangle = cholesky_factor(inner_products(columns, columns, threads), LEAST_EIGENVALUE)
    if triangle is None:
        return _householder(columns, threads)
    mix(columns, triangular_inverse(triangle), threads)
    return triangle


def _householder(columns: Array, threads: int) -> Array:
    """Factor each block, and then their triangles."""

    def factor(rows: slice) -> Array:
        columns[rows], triangle = np.linalg.qr(columns[rows])
        return triangle

    blocks = _blocks(columns)
    joined, triangle = np.linalg.qr(np.vstack(list(ordered_map(factor, blocks, threads))))
    mixings = np.split(joined, len(blocks))

    def mix_block(index: int) -> None:
        columns[blocks[index]] = columns[blocks[index]] @ mixings[index]

    list(ordered_map(mix_block, range(len(blocks)), threads))
    return triangle


def _map_blocks(
    function: Callable[[slice], Result], columns: Array, threads: int
) -> Iterator[Result]:
    blocks = _blocks(columns)
    return ordered_map(function, blocks, min(threads, len(blocks)))


def _blocks(columns: Array) -> list[slice]:
    """Ranges of rows that stay in cache, each far taller than it is wide."""
    rows, width = columns.shape
    count = max(1, rows // max(_BLOCK_ROWS, 8 * width))
    return [slice(rows * index // count, rows * (index + 1) // count) for index in range(count)]
