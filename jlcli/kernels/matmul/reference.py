"""The loops of approximate products in NumPy."""

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.hashing.reference import hash_rows, hashed_entries


def probe_product(a: Array, b: Array, probes: Array, probed: Array) -> None:
    """Add probes·bᵀa to `probed`, all in float64. There are four probes, and no infinities."""
    probed += probes @ b.T @ a


def sketch_product(
    a: Array,
    b: Array,
    key: int,
    edges: Array,
    first_row: int,
    probes: Array,
    lane: int,
    lanes: int,
    a_sketch: Array,
    b_sketch: Array,
    probed: Array,
    squares: Array,
) -> None:
    """For the rows that a CountSketch sends to this lane: add them to both sketches, add
    probes·bᵀa to `probed`, and add the sums of their squares to `squares`. There are four probes.
    """
    hash_rows(a, key, edges, first_row, None, lane, lanes, a_sketch)
    hash_rows(b, key, edges, first_row, None, lane, lanes, b_sketch)
    places = hashed_entries(key, edges, first_row + np.arange(len(a)))[0][:, 0]
    low, high = (len(a_sketch) * end // lanes for end in (lane, lane + 1))
    a, b = (rows[(places >= low) & (places < high)] for rows in (a, b))
    probed += probes @ b.T @ a
    squares += [np.square(rows).sum(dtype=np.float64) for rows in (a, b)]
