"""The pass that sketches a least-squares problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from jlcli.core.parallel import ordered_map
from jlcli.execution.runner import Step
from jlcli.solvers.least_squares.block_qr import FactorBlocks
from jlcli.solvers.least_squares.problem import Problem, StandIn
from jlcli.solvers.least_squares.rows import Rows, require_finite_steps
from jlcli.solvers.linalg import SketchSum, look_ahead, sum_of_squares
from jlcli.transforms.base import Sketching


@dataclass(frozen=True)
class SketchRows:
    """A stream that ends before it outgrows the sketch is factored instead."""

    problem: Problem
    transform: Sketching
    may_be_short: bool

    def __call__(self, steps: Iterable[Step], threads: int) -> StandIn:
        problem = self.problem
        if self.may_be_short:
            is_longer, steps = look_ahead(steps, self.transform.output_dim)
            if not is_longer:
                return FactorBlocks(problem, None)(steps, threads)
        blocks = ordered_map(self._finite_rows, steps, threads)
        first = next(blocks)
        shift = first.typical()

        # The table is sketched where it lies, apart from the few other columns, to save a copy.
        table_sketch = SketchSum(self.transform, problem.cols, np.float64)
        side_sketch = SketchSum(self.transform, 1 + problem.targets, np.float64)
        tally = None
        for block in chain([first], blocks):
            tally = tally + block.tally() if tally else block.tally()
            rows = block.prepared(shift)
            table_shift = rows.table_shift if rows.table_shift.any() else None
            table_sketch.add(rows.table, rows.start, threads, table_shift)
            side_sketch.add(np.column_stack([rows.ones(), rows.targets()]), rows.start, 1)
        assert tally is not None
        ones, targets = np.hsplit(side_sketch.value(), [1])
        design = np.hstack([ones, table_sketch.value()]).take(problem.design_columns, axis=1)
        return StandIn(np.hstack([design, targets]), shift, tally, exact=False)

    def _finite_rows(self, step: Step) -> Rows:
        rows = Rows.read(self.problem, [step])
        if not np.isfinite(sum_of_squares(rows.table) + sum_of_squares(rows.beside)):
            require_finite_steps(self.problem, [step])
        return rows
