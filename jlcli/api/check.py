"""Judge any reduction by what it did to distances."""

from typing import NamedTuple

from jlcli.api.common.conventions import normalizing_as
from jlcli.api.common.neighbors import checked_neighbors
from jlcli.api.common.pairing import compare_row_names
from jlcli.api.common.run import Run
from jlcli.bounds.goal import DEFAULT_EPS
from jlcli.bounds.tails import binomial_upper_bound
from jlcli.core.arguments import fraction, whole_number
from jlcli.distortion.all_pairs import pair_count, tally_all_pairs
from jlcli.distortion.comparison import Comparison
from jlcli.distortion.sampled import tally_random_pairs
from jlcli.distortion.tally import Tally
from jlcli.errors import JLError
from jlcli.io import Data, OpenSettings, Path, ReadOptions, Source, report_beside
from jlcli.io.adapters.normalize import normalized
from jlcli.io.extras import NORMALIZED
from jlcli.records.distortion import Distortion, Metric
from jlcli.records.reader import SavedReport, read_report
from jlcli.records.report import Findings, Report
from jlcli.reports.wording.distortion import SCALED_COLUMNS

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
    metric: Metric = "l2",
    seed: int = 0,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Compare the squared distances between rows before and after a reduction, by any tool.

    Parameters
    ----------
    original, reduced
        The same points in the same order, each as a path, an array, a DataFrame or a SciPy
        sparse matrix.
    eps
        The largest relative change of a squared distance that passes. By default the one in the
        report beside `reduced`, else 0.1.
    pairs
        How many random pairs to check; 20,000 by default.
    all_pairs
        Check every pair instead, which gives a certificate.
    neighbors
        Also measure how many of this many nearest neighbours are kept, for sampled rows.
    metric
        What nearest means for `neighbors`: "l2", "cosine" or "dot".
    seed
        Chooses the samples.
    html
        Where to write the report as a page.
    reading
        How to read `original`.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    dict
        The report. `within_eps` tells whether every checked ratio lies in [1 - eps, 1 + eps].
        That is a certificate only if `distortion["exhaustive"]` is true.

    Examples
    --------
    >>> import jlcli
    >>> reduced = jlcli.project("sample_data/embeddings.npy", eps=0.3).values
    >>> report = jlcli.check("sample_data/embeddings.npy", reduced, eps=0.3, all_pairs=True)
    >>> report["within_eps"], report["distortion"]["pairs"]
    (True, 19900)
    """
    if all_pairs and pairs is not None:
        raise JLError("--pairs and --all-pairs exclude each other.\nGive one of them.")
    pairs = None if all_pairs else whole_number("--pairs", pairs) or DEFAULT_PAIRS
    neighbors = checked_neighbors(neighbors, metric)
    seed = whole_number("--seed", seed, least=0) or 0
    with Run("check", threads) as run:
        points = run.open(original, reading)
        image = run.open(reduced, None, OpenSettings(prefer_projection=True))
        beside = report_beside(image.name) if image.paths else None
        delivery = run.deliver_to(None, html=html, also_read=[beside] if beside else [])

        made = _report_of_reduction(beside, needed=eps is None) if beside else None
        run.warnings += _width_warnings(points, made)
        _follow_normalization(run, reading, made)
        if made and made.has_scaled_columns:
            run.notices.append(SCALED_COLUMNS)
        tolerance = _tolerance(eps, made, beside)
        compare_row_names(run, by_position=points.by_position)
        comparison = Comparison(*run.make_replayable())

        tally = _tally(comparison, tolerance.eps, pairs, seed, run.threads)

        findings = Findings(
            within_eps=not tally.violations,
            reason=tolerance.origin,
            distortion=_distortion(tally, comparison.rows, with_scatter=bool(html)),
        )
        if neighbors:
            from jlcli.distortion.neighbors import neighbor_recall

            findings["neighbors"] = neighbor_recall(
                comparison, neighbors, seed, run.threads, metric
            )
        return delivery.finish(comparison.rows, findings)


def _report_of_reduction(path: str, needed: bool) -> SavedReport | None:
    """The user did not name this file, so a fault in it matters only if eps must come from it."""
    try:
        return read_report(path)
    except JLError as error:
        if not needed:
            return None
        cause = error.message.partition("\n")[0]
        raise JLError(f"Cannot take eps from {path}. {cause}\nSet --eps.") from error


def _follow_normalization(run: Run, reading: ReadOptions | None, made: SavedReport | None) -> None:
    """Treat the original as it was treated before the reduction. A compressed file says so too."""
    original, reduced = run.sources
    kind = NORMALIZED.of(reduced) or (made.normalize if made else None)
    if kind is None and (made is None or made.command == "convert"):
        return
    normalizing_as(reading, kind, reduced.name)
    if kind and NORMALIZED.of(original) != kind:
        run.sources[0] = normalized(original, kind)
        run.notices.append(
            f"{original.name} is read with --normalize {kind}, as it was for {reduced.name}."
        )


class _Tolerance(NamedTuple):
    eps: float
    origin: str


def _tolerance(given: float | None, made: SavedReport | None, made_path: str | None) -> _Tolerance:
    if given is not None:
        return _Tolerance(fraction("eps", given), "as given")
    # Without --eps, jl compress counts pairs against the default too.
    if made and made.judged_eps and (made.command != "compress" or made.guarantee.eps):
        return _Tolerance(fraction("eps", made.judged_eps), f"from {made_path}")
    return _Tolerance(DEFAULT_EPS, "the default, since no report gives one; --eps sets it")


def _width_warnings(original: Source, made: SavedReport | None) -> list[str]:
    if made is None or made.command not in ("project", "compress") or made.recipe is None:
        return []
    width = made.recipe["input_dim"]
    if width == original.cols:
        return []
    return [
        f"The reduced points were made from {width:,} columns, but {original.name} has "
        f"{original.cols:,} here. Repeat the --exclude or --transpose that they were made with."
    ]


def _tally(comparison: Comparison, eps: float, pairs: int | None, seed: int, threads: int) -> Tally:
    """Of so many random pairs, or of all pairs if `pairs` is None or there are no more."""
    rows = comparison.rows
    if rows < 2:
        name = comparison.sources[0].name
        raise JLError(f"{name} has one row, so no pairs.\nGive at least two.")
    if pairs is None or pairs >= pair_count(rows):
        tally = Tally(eps, pair_count(rows))
        tally_all_pairs(tally, comparison.read, rows, comparison.row_bytes, threads)
    else:
        tally = Tally(eps, pairs)
        tally_random_pairs(tally, comparison, seed)
    return tally


def _distortion(tally: Tally, rows: int, with_scatter: bool) -> Distortion:
    distortion = tally.record(exhaustive=tally.pairs == pair_count(rows))
    if not distortion["exhaustive"]:
        distortion["confidence"] = CONFIDENCE
        distortion["violation_share_bound"] = binomial_upper_bound(
            tally.violations, tally.pairs, CONFIDENCE
        )
    if with_scatter:
        distortion["scatter"] = tally.scatter()
    return distortion
