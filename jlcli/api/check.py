"""Judge any reduction by what it did to distances."""

from jlcli.api.common import Data, Path, Run
from jlcli.bounds.goal import DEFAULT_EPS, require_count, require_fraction
from jlcli.bounds.tails import binomial_upper_bound
from jlcli.distortion.all_pairs import pair_count, tally_all_pairs
from jlcli.distortion.comparison import Comparison
from jlcli.distortion.neighbors import neighbor_recall
from jlcli.distortion.sampled import tally_random_pairs
from jlcli.distortion.tally import Tally
from jlcli.errors import JLError
from jlcli.io import ReadOptions, Source, report_beside
from jlcli.reports.saved import Report, judged_eps, load_report, member

DEFAULT_PAIRS = 20_000
CONFIDENCE = 0.95


def check(
    original: Data,
    reduced: Data,
    *,
    eps: float | None = None,
    pairs: int | None = None,
    all_pairs: bool = False,
    neighbors: int | None = None,
    seed: int = 0,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Compare the squared distances between rows before and after a reduction.

    The report's `within_eps` tells whether every checked ratio lies in [1 - eps, 1 + eps]. That is
    a certificate only if `distortion.exhaustive` is true. `eps` defaults to the one in the report
    beside `reduced`, else to 0.1. `reading` applies to `original`.
    """
    if all_pairs and pairs is not None:
        raise JLError("--pairs and --all-pairs exclude each other.\nGive one of them.")
    require_count("--pairs", pairs)
    require_count("--neighbors", neighbors)
    require_count("--seed", seed, least=0)
    with Run("check", threads) as run:
        run.open(original, reading)
        result = run.open(reduced, ReadOptions(_prefer_projection=True))
        beside = report_beside(result.name) if result.paths else None
        run.prepare(None, html=html, also_read=[beside] if beside else [])
        origin = "as given"
        made = load_report(beside) if beside else {}
        if made.get("command") == "project":
            run.warnings += _width_warnings(run.sources[0], made)
        if eps is None:
            eps, origin = judged_eps(made), f"from {beside}"
        if eps is None:
            eps, origin = DEFAULT_EPS, "the default, since no report gives one; --eps sets it"
        require_fraction("eps", eps)
        comparison = Comparison(*run.make_replayable())
        if comparison.rows < 2:
            raise JLError(f"{run.sources[0].name} has one row, so no pairs.\nGive at least two.")
        everything = pair_count(comparison.rows)
        tally = Tally(eps, everything if all_pairs else min(everything, pairs or DEFAULT_PAIRS))
        if exhaustive := tally.expected == everything:
            tally_all_pairs(
                tally, comparison.read, comparison.rows, comparison.row_bytes, run.threads
            )
        else:
            tally_random_pairs(tally, comparison, seed)
        distortion = tally.record(exhaustive)
        if not exhaustive:
            bound = binomial_upper_bound(tally.violations, tally.pairs, CONFIDENCE)
            distortion |= {"confidence": CONFIDENCE, "violation_share_bound": bound}
        return run.finish(
            comparison.rows,
            within_eps=not tally.violations,
            reason=origin,
            distortion=distortion | ({"scatter": tally.scatter()} if html else {}),
            neighbors=neighbor_recall(comparison, neighbors, seed, run.threads)
            if neighbors
            else None,
        )


def _width_warnings(original: Source, made: Report) -> list[str]:
    if (width := member(made, "transform", "input_dim", int)) in (None, original.cols):
        return []
    return [
        f"The reduced points were made from {width:,} columns, but {original.name} has "
        f"{original.cols:,} here. Repeat the --exclude or --transpose that they were made with."
    ]
