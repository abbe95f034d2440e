"""Independent random pairs, whose count of violations is exactly binomial."""

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.progress import stage
from jlcli.distortion.comparison import Comparison
from jlcli.distortion.tally import Tally
from jlcli.kernels import bits

_BATCH_BYTES = 256 << 20
_BATCH_PAIRS = 1 << 20


def random_pairs(rows: int, seed: int, start: int, stop: int) -> tuple[Array, Array]:
    """Draws `start` to `stop` of pairs of distinct rows, uniform and with replacement."""
    words = bits.word_table(bits.stream_key(seed, "pairs"), np.arange(start, stop), 2)
    first = (words[:, 0] % np.uint64(rows)).astype(np.int64)
    offset = (words[:, 1] % np.uint64(rows - 1)).astype(np.int64)
    return first, (first + 1 + offset) % rows


def tally_random_pairs(tally: Tally, comparison: Comparison, seed: int) -> None:
    """Each batch of pairs takes one pass, which keeps only the rows that the batch needs."""
    holdable = _BATCH_BYTES // comparison.row_bytes
    batch = _BATCH_PAIRS if comparison.rows <= holdable else min(_BATCH_PAIRS, holdable // 2 + 1)
    with stage("Checking pairs", tally.expected) as advance:
        for start in range(0, tally.expected, batch):
            stop = min(start + batch, tally.expected)
            ends = np.concatenate(random_pairs(comparison.rows, seed, start, stop))
            rows, places = np.unique(ends, return_inverse=True)
            points = comparison.gather(rows)
            tally.add_pairs(points, points, *places.reshape(2, -1))
            del points  # before the next batch is gathered
            advance(stop - start)
