"""How many of a point's nearest neighbours are still found after the reduction."""

from typing import Any

import numpy as np

from jlcli.blocks import Array
from jlcli.distortion.all_pairs import tile_rows
from jlcli.distortion.comparison import Comparison
from jlcli.distortion.distances import LARGEST, SMALLEST, TOLERANCE, Points, squared_distances
from jlcli.errors import JLError
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.parallel import ordered_map
from jlcli.progress import stage

_QUERIES = 500


def neighbor_recall(comparison: Comparison, count: int, seed: int, threads: int) -> dict[str, Any]:
    """A neighbour found in the reduced space is right if it was no farther than the true last.

    So a tie among the originals is no miss, whichever way it is broken.
    """
    rows, size = comparison.rows, tile_rows(comparison.row_bytes)
    if count >= rows:
        raise JLError(
            f"--neighbors is {count:,}, but each point has only {rows - 1:,} others.\nLower it."
        )
    chosen = distinct_draws(stream_key(seed, "queries"), rows, min(rows, _QUERIES, size))
    queries = comparison.gather(np.sort(chosen))
    centres = queries.centres()
    queries = queries.about(centres)

    def distances(tile: Points) -> tuple[Array, Array]:
        tile = tile.about(centres)
        before = squared_distances(queries.original, tile.original)
        after = squared_distances(queries.reduced, tile.reduced)
        for values in (before, after):
            if values.max() > LARGEST or ((values > 0) & (values < SMALLEST)).any():
                raise JLError(
                    "Some squared distances overflow or underflow, so neighbours cannot be ranked."
                    "\nRescale the data, or leave out --neighbors."
                )
            values[queries.rows[:, None] == tile.rows] = np.inf
        return before, after

    true = found = found_before = np.full((len(queries), count), np.inf)
    with stage("Finding neighbours", rows) as advance:
        for before, after in ordered_map(distances, comparison.read(size, 0, rows), threads):
            true = np.partition(np.hstack([true, before]), count - 1)[:, :count]
            candidates = np.hstack([found, after])
            nearest = np.argpartition(candidates, count - 1)[:, :count]
            found = np.take_along_axis(candidates, nearest, 1)
            found_before = np.take_along_axis(np.hstack([found_before, before]), nearest, 1)
            advance(before.shape[1])
    right = found_before <= true.max(axis=1, keepdims=True) * (1 + 2 * TOLERANCE)
    return {"k": count, "queries": len(queries), "recall": float(right.mean())}
