"""How many of a point's nearest neighbours are still found after the reduction."""

from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.distortion.comparison import Comparison
from jlcli.errors import JLError
from jlcli.execution.runner import Step, in_step
from jlcli.io import Source
from jlcli.records.distortion import Metric, Neighbors
from jlcli.searching.exact import ExactScorer, like_rows_of
from jlcli.searching.reading import Rows, take_rows
from jlcli.searching.recall import Observed, RecallMeter, Truth, query_rows
from jlcli.searching.scan import batch_size, tile_rows

_QUERIES = 500


class TrueNeighbors:
    """The `count` nearest of some sampled rows, among all the others. `original` is replayable.

    The first `recall` finds them. Later calls reuse them, and may come from several threads.
    """

    def __init__(
        self,
        original: Source,
        count: int,
        seed: int,
        metric: Metric = "l2",
        most_queries: int = _QUERIES,
    ) -> None:
        rows = original.rows or 0
        if count >= rows:
            raise JLError(
                f"--neighbors is {count:,}, but each point has only {rows - 1:,} others.\nLower it."
            )
        numbers = query_rows(rows, min(most_queries, batch_size(original, count)), seed)
        queries = take_rows(original, numbers)
        queries.require_finite(original.name)
        self._original, self._truth = original, Truth(original, queries, metric, count)

    def recall(self, reduced: Source, threads: int, *, exact_queries: bool = False) -> Neighbors:
        """With `exact_queries`, `reduced` has the original's columns, and the queries stay as they
        are, as in a search of a compressed file.
        """
        truth, sources = self._truth, (self._original, reduced)
        queries = truth.queries if exact_queries else take_rows(reduced, truth.queries.numbers)
        queries.require_finite(reduced.name)
        scorer = ExactScorer(like_rows_of(reduced, queries.values), truth.metric)
        meter = RecallMeter(truth, reduced.name, scorer)

        def observe(step: Step) -> tuple[Observed, int]:
            return meter.observe(Rows.of(step[0]), step[1].values), len(step[0].values)

        steps = in_step(sources, min(tile_rows(side, len(queries)) for side in sources))
        with stage("Finding neighbours", self._original.rows) as advance:
            for observed, done in ordered_map(observe, steps, threads):
                meter.add(observed)
                advance(done)
        return meter.finish()


def neighbor_recall(
    comparison: Comparison, count: int, seed: int, threads: int, metric: Metric = "l2"
) -> Neighbors:
    """The recall of the `count` nearest, for sampled rows as queries against all the others."""
    original, reduced = comparison.sources
    most_queries = min(_QUERIES, batch_size(reduced, count))
    counted = original.changed(rows=comparison.rows)
    return TrueNeighbors(counted, count, seed, metric, most_queries).recall(reduced, threads)
