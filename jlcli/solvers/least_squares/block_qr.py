"""The R factor in one pass: that of each block of rows, merged (tall-skinny QR)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.io.source import rows_per, split
from jlcli.solvers.least_squares.cholesky_qr import preconditioned_factor
from jlcli.solvers.least_squares.householder import shortened
from jlcli.solvers.least_squares.problem import Problem, StandIn
from jlcli.solvers.least_squares.rows import Rows, joined_width, require_finite_steps
from jlcli.solvers.linalg import require_no_overflow
from jlcli.transforms.hashed import Sparse

_BLOCK_BYTES = 16 << 20
_LARGEST_BLOCK_BYTES = 64 << 20
# A block is this many times taller than its sketch or its factor, so that those cost little.
_BLOCK_HEIGHTS = 8
_FACTORS_PER_MERGE = 32


@dataclass(frozen=True)
class FactorBlocks:
    """Each block gets randomised Cholesky QR with this sketch, or else Householder QR.

    The blocks begin at fixed rows, so the result is the same, bit for bit, however the rows arrive
    and whatever the number of threads.
    """

    problem: Problem
    sketch: Sparse | None

    @property
    def block_rows(self) -> int:
        row_bytes = 8 * joined_width(self.problem)
        height = self.sketch.output_dim if self.sketch else self.problem.unknowns
        wanted = max(rows_per(_BLOCK_BYTES, row_bytes), _BLOCK_HEIGHTS * height)
        return max(2 * height, min(wanted, rows_per(_LARGEST_BLOCK_BYTES, row_bytes)))

    def __call__(self, steps: Iterable[Step], threads: int) -> StandIn:
        unknowns = self.problem.unknowns
        blocks = _in_blocks(steps, self.block_rows)
        first = next(blocks)
        shift = Rows.read(self.problem, first).densified().typical()
        parts = ordered_map(partial(self._factor, shift), chain([first], blocks), threads)

        part = next(parts)
        factors, tally = [part.matrix], part.tally
        for part in parts:
            factors.append(part.matrix)
            tally += part.tally
            if len(factors) == _FACTORS_PER_MERGE or sum(map(len, factors)) > self.block_rows:
                factors = [shortened(factors, unknowns)]
        return StandIn(shortened(factors, unknowns), shift, tally, exact=True)

    def _factor(self, shift: Array, steps: list[Step]) -> StandIn:
        problem = self.problem
        as_read = Rows.read(problem, steps).densified()
        rows = as_read.prepared(shift)
        factor = preconditioned_factor(rows, self.sketch) if self.sketch else None
        if factor is None:
            values = rows.joined().take(problem.columns, axis=1)
            if not np.isfinite(values).all():
                require_finite_steps(problem, steps)
            factor = shortened([require_no_overflow(values)], problem.unknowns)
        return StandIn(factor, shift, as_read.tally(), exact=True)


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
