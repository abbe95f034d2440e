"""The pass that gives a narrow problem's R factor, at about the cost of sketching it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.io import require_finite
from jlcli.io.source import rows_per, split
from jlcli.solvers.least_squares.cholesky_qr import block_factor, merged_factor
from jlcli.solvers.least_squares.first_pass import Compress
from jlcli.solvers.least_squares.joined import JoinedLayout
from jlcli.solvers.least_squares.problem import Compressed, Problem
from jlcli.solvers.linalg import look_ahead, require_no_overflow
from jlcli.transforms.hashed import Sparse

_BLOCK_BYTES = 16 << 20
_LARGEST_BLOCK_BYTES = 64 << 20
_BLOCK_ROWS_PER_SKETCH_ROW = 8  # so that factoring the sketch is a small share of a block's work
_FACTORS_PER_MERGE = 32


@dataclass(frozen=True)
class FactorBlocks:
    """Factors each block of rows on its own, and merges the factors (tall-skinny QR).

    The blocks begin at fixed rows, so the result is the same, bit for bit, however the rows arrive
    and whatever the number of threads.
    """

    problem: Problem
    transform: Sparse
    length_unknown: bool

    @property
    def block_rows(self) -> int:
        row_bytes = 8 * JoinedLayout(self.problem).width
        sketch_rows = self.transform.output_dim
        wanted = max(rows_per(_BLOCK_BYTES, row_bytes), _BLOCK_ROWS_PER_SKETCH_ROW * sketch_rows)
        return max(2 * sketch_rows, min(wanted, rows_per(_LARGEST_BLOCK_BYTES, row_bytes)))

    def __call__(self, steps: Iterable[Step], threads: int) -> Compressed:
        if self.length_unknown:
            is_longer, steps = look_ahead(steps, self.transform.output_dim)
            if not is_longer:
                return Compress(self.problem, None, length_unknown=True)(steps, threads)
        blocks = _in_blocks(steps, self.block_rows)
        first = next(blocks)
        shift = self._shift(first)

        factors: list[Array] = []
        rows = 0
        for part in ordered_map(partial(self._factor, shift), chain([first], blocks), threads):
            factors.append(part.matrix)
            rows += part.rows
            if len(factors) == _FACTORS_PER_MERGE:
                factors = [merged_factor(factors, self.problem.unknowns)]
        return Compressed(merged_factor(factors, self.problem.unknowns), shift, rows, exact=True)

    def _shift(self, steps: list[Step]) -> Array:
        problem = self.problem
        unshifted = np.zeros(problem.unknowns + problem.targets)
        block = JoinedLayout(problem).join(steps, unshifted)
        b = (
            block.beside
            if problem.target_column is None
            else block.table[:, [problem.target_column]]
        )
        return problem.choose_shift(block.table, b)

    def _factor(self, shift: Array, steps: list[Step]) -> Compressed:
        layout = JoinedLayout(self.problem)
        block = layout.join(steps, shift)
        sketch = block.sketch(self.transform)
        # Every value goes into the sketch, so checking that saves a trip through the block.
        if not np.isfinite(sketch).all():
            for step in steps:
                for name, chunk in zip(self.problem.names, step, strict=True):
                    require_finite(name, chunk)
            require_no_overflow(sketch)
        return Compressed(block_factor(layout, block, sketch), shift, len(block), exact=True)


def _in_blocks(steps: Iterable[Step], size: int) -> Iterator[list[Step]]:
    """The steps, cut and grouped so that each group but the last has `size` rows."""
    block: list[Step] = []
    room = size
    for step in steps:
        start, stop = step[0].start, step[0].stop
        while start < stop:
            end = min(stop, start + room)
            unlabelled = (replace(chunk, labels=None) for chunk in step)
            block.append(tuple(next(split(chunk, size, start, end)) for chunk in unlabelled))
            room -= end - start
            start = end
            if room == 0:
                yield block
                block, room = [], size
    if block:
        yield block
