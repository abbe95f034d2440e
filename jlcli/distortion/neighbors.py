"""How many of a point's nearest neighbours are still found after the reduction."""

from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.distortion.comparison import Comparison
from jlcli.errors import JLError
from jlcli.execution.runner import Step, in_step
from jlcli.records.distortion import Metric, Neighbors
from jlcli.searching.exact import ExactScorer, like_rows_of
from jlcli.searching.reading import Rows, take_rows
from jlcli.searching.recall import Observed, RecallMeter, Truth, query_rows
from jlcli.searching.scan import batch_size, tile_rows

_QUERIES = 500


def neighbor_recall(
    comparison: Comparison, count: int, seed: int, threads: int, metric: Metric = "l2"
) -> Neighbors:
    """The recall of the `count` nearest, for sampled rows as queries against all the others."""
    rows, sources = comparison.rows, comparison.sources
    if count >= rows:
        raise JLError(
            f"--neighbors is {count:,}, but each point has only {rows - 1:,} others.\nLower it."
        )
    numbers = query_rows(rows, min(_QUERIES, *(batch_size(side, count) for side in sources)), seed)
    original, reduced = sources
    before, after = take_rows(original, numbers), take_rows(reduced, numbers)
    before.require_finite(original.name)
    after.require_finite(reduced.name)
    scorer = ExactScorer(like_rows_of(reduced, after.values), metric)
    meter = RecallMeter(Truth(original, before, metric, count), reduced.name, scorer)

    def observe(step: Step) -> tuple[Observed, int]:
        return meter.observe(Rows.of(step[0]), step[1].values), len(step[0].values)

    steps = in_step(sources, min(tile_rows(side, len(numbers)) for side in sources))
    with stage("Finding neighbours", rows) as advance:
        for observed, done in ordered_map(observe, steps, threads):
            meter.add(observed)
            advance(done)
    return meter.finish()
