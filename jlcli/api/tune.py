"""Find the smallest map that holds on given points."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jlcli.api.common.conventions import input_conventions, note_raw_counts
from jlcli.api.common.run import Run
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array, as_dtype, float_dtype
from jlcli.core.limits import verifiable_rows
from jlcli.distortion.all_pairs import pair_count, reader_of, tally_all_pairs
from jlcli.distortion.comparison import gather
from jlcli.distortion.distances import Points
from jlcli.distortion.fingerprint import Fingerprint
from jlcli.distortion.rounding import Extent, rounding_of
from jlcli.distortion.tally import Tally
from jlcli.distortion.tuning import Judge, Search
from jlcli.errors import JLError
from jlcli.io import Data, Path, ReadOptions, Source
from jlcli.kernels import bits
from jlcli.kernels.distances import squared_lengths
from jlcli.records.distortion import Tuning
from jlcli.records.guarantee import Guarantee
from jlcli.records.report import Findings, Report
from jlcli.records.verification import Projection, Verification
from jlcli.reports.wording.numbers import counted
from jlcli.transforms import family_named
from jlcli.transforms.base import Transform
from jlcli.transforms.planning import automatic_family, require_applicable, sized

_SEEDS = 4


def tune(
    points: Data,
    *,
    eps: float = DEFAULT_EPS,
    method: str = "auto",
    seed: int = 0,
    seeds: int = _SEEDS,
    report: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Search for the fewest dimensions that keep every pair of these very points within eps.

    Parameters
    ----------
    points
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    eps
        The largest relative change of a squared distance.
    method
        "auto", or one of the methods of `project`.
    seed
        The first seed to try.
    seeds
        How many seeds to try.
    report
        Where to save the map.
    reading
        How to read `points`.
    threads
        How many threads to use; by default one for each CPU.

    Returns
    -------
    dict
        The report, which `project` takes as its `transform`. Its guarantee's basis is "verified",
        which covers these points only. Past 10,000 rows, or 1 GiB of them, the search uses a
        sample and the basis is "none".

    Examples
    --------
    >>> import jlcli
    >>> tuned = jlcli.tune("sample_data/embeddings.npy", eps=0.3, seeds=1)
    >>> result = jlcli.project("sample_data/embeddings.npy", transform=tuned)
    >>> result.report["guarantee"]["basis"]
    'verified'
    """
    first_seed = whole_number("--seed", seed, least=0) or 0
    trials = range(first_seed, first_seed + (whole_number("--seeds", seeds) or _SEEDS))
    with Run("tune", threads) as run:
        run.open(points, reading)
        delivery = run.deliver_to(None, report=report or False)
        note_raw_counts(run.sources[0])
        (source,) = run.make_replayable()

        plan = _plan(source, eps, method, trials)
        best = _search(plan, run.threads)
        return delivery.finish(plan.source_rows, _assess(run, plan, best))


@dataclass(frozen=True, kw_only=True)
class _Plan:
    source: Source
    source_rows: int
    goal: Goal
    family: type[Transform]
    seeds: range
    bound_k: int | None  # what the family's law asks for
    largest_k: int  # the most that the search tries
    row_bytes: int  # of one point and its image
    rows: Array  # the numbers of the rows to tune on, which may be a sample


@dataclass(frozen=True)
class _Best:
    k: int
    search: Search  # of its seed


def _plan(source: Source, eps: float, method: str, seeds: range) -> _Plan:
    rows, d = source.rows or 0, source.cols
    goal = Goal("all-pairs", eps, DEFAULT_DELTA, rows)
    if rows < 2 or d < 2:
        raise JLError(f"{source.name} is {rows:,} x {d:,}.\nGive at least two rows and columns.")
    if method == "auto":
        family = automatic_family(d, source.sparse, goal, None)
    else:
        family = family_named(method)
    require_applicable(family, source.name, d, None)
    bound_k = family.needed_dim(d, goal)
    largest_k = min(d - 1, 2 * (family_named("gaussian").needed_dim(d, goal) or d))
    if bound_k is not None:
        # The bound's k may fail by bad luck, so there is some room above it.
        largest_k = min(largest_k, bound_k + bound_k // 8)
    row_bytes = source.row_bytes + 8 * largest_k
    held_rows = verifiable_rows(rows, row_bytes)
    return _Plan(
        source=source,
        source_rows=rows,
        goal=goal,
        family=family,
        seeds=seeds,
        bound_k=bound_k,
        largest_k=largest_k,
        row_bytes=row_bytes,
        rows=np.sort(bits.distinct_draws(bits.stream_key(seeds[0], "tune"), rows, held_rows)),
    )


def _search(plan: _Plan, threads: int) -> _Best:
    """Each seed has only to beat the best k so far."""
    source, goal = plan.source, plan.goal
    (points,) = gather([source], plan.rows, check=True)
    judge = Judge(as_dtype(points, float_dtype(source.dtype)), plan.row_bytes, threads)
    best: _Best | None = None
    for seed in plan.seeds:
        limit = best.k - 1 if best else plan.largest_k
        if limit == 0:
            break
        candidate = partial(sized, plan.family, source.cols, seed=seed, goal=goal)
        search = Search(judge, candidate, goal.eps)
        if k := search.smallest(limit):
            best = _Best(k, search)
    if best is None:
        raise _no_map(plan, judge, search.worst_errors[plan.largest_k])
    return best


def _no_map(plan: _Plan, judge: Judge, worst: float) -> JLError:
    eps, dtype = plan.goal.eps, judge.points.dtype
    cause = (
        f"No {plan.family.method} map with up to {plan.largest_k:,} dimensions keeps every "
        f"pair of {plan.source.name} within eps {eps:g}; the worst was {worst:.3g}."
    )
    if judge.closest_distance > _rounding_distance(judge, plan.largest_k, eps):
        return JLError(f"{cause}\nRaise --eps, or try another --method.")
    way_out = "centre the data" if dtype == np.float64 else "store the data as float64"
    return JLError(
        f"{cause} Two points are only {judge.closest_distance:.2g} apart, where rounding to "
        f"{dtype} can take over.\nDrop the near-duplicates, {way_out}, or raise --eps."
    )


def _rounding_distance(judge: Judge, k: int, eps: float) -> float:
    extent = Extent.of(judge.points, squared_lengths(judge.points), k)
    return rounding_of(extent, judge.points.dtype, judge.points.dtype, eps)["distance"]


def _assess(run: Run, plan: _Plan, best: _Best) -> Findings:
    transform, judge = best.search.candidate(best.k), best.search.judge
    image, used = judge.image(transform, judge.points), len(plan.rows)
    # The certificate comes from the same code as jl check's, not from the search.
    tally = Tally(plan.goal.eps, pair_count(used))
    reader = reader_of(Points.of(plan.rows, judge.points, image))
    tally_all_pairs(tally, reader, used, plan.row_bytes, run.threads)
    if tally.violations:
        raise JLError(f"The best map fails on {tally.violations:,} pairs.\nTry another --seed.")
    distortion = tally.record(exhaustive=used == plan.source_rows)
    if distortion["exhaustive"]:
        guarantee = _verified(transform, judge, image, tally.eps, distortion["worst"] or 0.0)
    else:
        guarantee = Guarantee(
            kind="all-pairs", eps=tally.eps, delta=None, basis="none", points=plan.source_rows
        )
        run.warnings.append(
            f"Tuned on a sample of {used:,} of the {plan.source_rows:,} rows. Only their pairs are "
            "verified. Others may well exceed eps; jl check --all-pairs shows by how much."
        )
    curve = best.search.curve(best.k, plan.largest_k)
    findings = Findings(
        transform=transform.recipe(),
        reason=f"the least found with {counted(len(plan.seeds), 'seed')}",
        guarantee=guarantee,
        distortion=distortion,
        tuning=Tuning(rows=used, seeds=len(plan.seeds), bound_k=plan.bound_k, curve=curve),
    )
    return findings | input_conventions(plan.source)


def _verified(
    transform: Transform, judge: Judge, image: Array, eps: float, worst: float
) -> Guarantee:
    projection = Projection(
        recipe=transform.recipe(),
        points=len(image),
        fingerprint=str(Fingerprint.of(judge.points)),
        dtype=image.dtype.name,
        image=str(Fingerprint.of(image)),
    )
    # Another CPU or storage rounds differently. Both runs' rounding must fit in what is left of ε.
    rounding_distance = _rounding_distance(judge, transform.output_dim, eps)
    greatest_shift = 2 * eps * rounding_distance / judge.closest_distance
    any_rounding = worst + greatest_shift <= eps
    return Verification.of(projection, eps, any_rounding).guarantee(projection)
