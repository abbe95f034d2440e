"""Find the smallest map that holds on given points."""

from functools import partial

import numpy as np

from jlcli.api.common import Data, Path, Run
from jlcli.blocks import as_dtype
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal, require_count
from jlcli.distortion.all_pairs import pair_count, reader_of, tally_all_pairs
from jlcli.distortion.comparison import gather
from jlcli.distortion.distances import Points
from jlcli.distortion.tally import Tally
from jlcli.distortion.tuning import Judge, Search
from jlcli.errors import JLError
from jlcli.io import ReadOptions
from jlcli.kernels import bits
from jlcli.progress import stage
from jlcli.reports.saved import Report
from jlcli.solvers.projection import fingerprint
from jlcli.streaming import float_dtype
from jlcli.transforms import family_named
from jlcli.transforms.planning import automatic_family, require_applicable, sized

MOST_ROWS = 10_000
_MOST_BYTES = 1 << 30


def tune(
    points: Data,
    *,
    eps: float = DEFAULT_EPS,
    method: str = "auto",
    seed: int = 0,
    seeds: int = 4,
    report: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> Report:
    """Search k, for `seeds` seeds from `seed` on, for the least that keeps all pairs within eps.

    The report holds the map, for `project(transform=...)`. Its basis is "verified", which covers
    these points only. Past 10,000 rows, or 1 GiB of them, a sample is used and the basis is "none".
    """
    require_count("--seeds", seeds)
    require_count("--seed", seed, least=0)
    with Run("tune", threads) as run:
        run.open(points, reading)
        run.prepare(None, report=report or False)
        (source,) = run.make_replayable()
        rows, d = source.rows or 0, source.cols
        goal = Goal("all-pairs", eps, DEFAULT_DELTA, rows)
        if rows < 2 or d < 2:
            raise JLError(
                f"{source.name} is {rows:,} x {d:,}.\nGive at least two rows and columns."
            )
        family = (
            automatic_family(d, source.sparse, goal, None)
            if method == "auto"
            else family_named(method)
        )
        require_applicable(family, source.name, d, None)
        needed = family.needed_dim(d, goal)
        # The bound's k may fail by bad luck, so there is some room above it.
        largest = min(d - 1, 2 * (family_named("gaussian").needed_dim(d, goal) or d))
        if needed is not None:
            largest = min(largest, needed + needed // 8)
        row_bytes = source.row_bytes + 8 * largest
        used = min(rows, MOST_ROWS, max(2, _MOST_BYTES // row_bytes))
        chosen = np.sort(bits.distinct_draws(bits.stream_key(seed, "tune"), rows, used))
        block = as_dtype(gather([source], chosen, check=True)[0], float_dtype(source.dtype))

        judge, best = Judge(block, row_bytes, run.threads), None
        with stage("Searching", seeds) as advance:
            for trial in range(seed, seed + seeds):
                search = Search(judge, partial(sized, family, d, seed=trial, goal=goal), eps)
                if (limit := best[0] - 1 if best else largest) and (k := search.smallest(limit)):
                    best = k, search
                advance(1)
        if best is None:
            raise JLError(
                f"No {family.method} map with up to {largest:,} dimensions keeps every pair of "
                f"{source.name} within eps {eps:g}; the worst was {search.checked[largest]:.3g}.\n"
                "Raise --eps, or try another --method."
            )
        k, search = best
        transform, curve = search.candidate(k), search.curve(k, largest)

        # The certificate comes from the same code as jl check's, not from the search.
        tally = Tally(eps, pair_count(used))
        reduced = Points.of(chosen, block, judge.image(transform, block))
        tally_all_pairs(tally, reader_of(reduced), used, row_bytes, run.threads)
        if tally.violations:
            raise JLError(f"The best map fails on {tally.violations:,} pairs.\nTry another --seed.")
        guarantee = {
            "kind": "all-pairs",
            "eps": eps,
            "delta": 0.0,
            "basis": "verified",
            "points": rows,
        }
        if used == rows:
            guarantee["fingerprint"] = f"{fingerprint(block, 0, block.dtype):016x}"
        else:
            guarantee |= {"delta": None, "basis": "none"}
            run.warnings.append(
                f"Tuned on a sample of {used:,} of the {rows:,} rows. Only their pairs are "
                "verified. Others may well exceed eps; jl check --all-pairs shows by how much."
            )
        return run.finish(
            rows,
            transform=transform.recipe(),
            reason=f"the least found with {seeds} seed{'s' * (seeds > 1)}",
            guarantee=guarantee,
            distortion=tally.record(exhaustive=used == rows),
            tuning={"rows": used, "seeds": seeds, "bound_k": needed, "curve": curve},
        )
