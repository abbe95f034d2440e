"""`project --neighbors`: the recall that `jl check` would find, wherever the output went."""

from collections.abc import Callable, Iterator

from jlcli.api.common.neighbors import require_others
from jlcli.api.common.run import Run
from jlcli.api.project.plan import ProjectionPlan
from jlcli.io import Chunk, Source
from jlcli.io.adapters.normalize import have_unit_length
from jlcli.io.adapters.spool import Spool
from jlcli.records.distortion import Neighbors

_GOOD_RECALL = 0.9
_PEEKED_ROWS = 100


class KeptOutput(Source):
    """Keeps the output's rows on their way, since a pipe cannot be read back."""

    def __init__(self, plan: ProjectionPlan, deliver: Callable[[Chunk], None]) -> None:
        rows, k = plan.source.rows, plan.point_map.output_dim
        super().__init__(name="the output", format="memory", rows=rows, cols=k, dtype=plan.stored)
        self._count = plan.request.neighbors or 1
        require_others(self._count, rows or 0)
        self._plan, self._deliver, self._spool = plan, deliver, Spool()

    def deliver(self, chunk: Chunk) -> None:
        self._deliver(chunk)
        self._spool.add(Chunk(chunk.start, chunk.values))

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return self._spool.chunks(size, start, stop)

    def close(self) -> None:
        self._spool.close()

    def recall(self, run: Run) -> Neighbors:
        from jlcli.distortion.comparison import Comparison
        from jlcli.distortion.neighbors import neighbor_recall

        plan = self._plan
        comparison = Comparison(plan.source, self)
        metric = plan.request.metric
        found = neighbor_recall(comparison, self._count, plan.seed, run.threads, metric)
        if found["recall"] < _GOOD_RECALL:
            run.warnings.append(
                f"{1 - found['recall']:.0%} of the neighbours are lost. {_advice(plan)}"
            )
        return found


def _advice(plan: ProjectionPlan) -> str:
    if plan.request.metric == "dot" and not plan.unit_length:
        first_rows = next(plan.source.chunks(_PEEKED_ROWS)).values
        if have_unit_length(first_rows):
            return "The input's rows have length 1, so --unit-length keeps more of them."
    return "jl compare shows what another k, PCA or jl compress would keep."
