"""Choosing the least size that reaches a measured recall, or keeps every pair within ε."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.fitting import Spectrum, byte_range
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import STEPS, Codec
from jlcli.compression.encoding import measure_recall, round_trip
from jlcli.core.blocks import dense
from jlcli.distortion.all_pairs import pair_count, tally_some_pairs
from jlcli.distortion.distances import Points
from jlcli.distortion.tally import Tally
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.records.compression import Trial
from jlcli.records.distortion import Distortion, Neighbors
from jlcli.searching.reading import Rows
from jlcli.searching.recall import Truth

MOST_BITS = max(STEPS)

_SUSPECT_ROWS = 200
_Kind_co = TypeVar("_Kind_co", bound=AnyCodec, covariant=True)


@dataclass(frozen=True)
class Size(Generic[_Kind_co]):
    """The codec to write with, and whatever was found out while choosing it."""

    codec: _Kind_co
    trials: list[Trial] = field(default_factory=list)
    neighbors: Neighbors | None = None
    tally: Tally | None = None


def bits_for_recall(
    source: Source, codec: Codec, truth: Truth, goal: float, threads: int
) -> Size[Codec]:
    trials = []
    for bits in STEPS:
        candidate = codec.with_bits(bits)
        neighbors = measure_recall(source, candidate, truth, threads)
        recall = neighbors["recall"]
        trials.append(Trial(bits=bits, bytes_per_row=candidate.record_bytes, recall=recall))
        if recall >= goal:
            return Size(candidate, trials, neighbors=neighbors)
    raise _recall_out_of_reach(source.name, recall, goal, "--bits")


def bytes_for_recall(
    source: Source, spectrum: Spectrum, truth: Truth, goal: float, threads: int
) -> Size[FittedCodec]:
    """By bisection: the size that it finds reaches the goal, and one byte fewer does not."""
    recalls: dict[int, float] = {}

    def reaches_goal(size: int) -> bool:
        recalls[size] = measure_recall(source, spectrum.codec(size), truth, threads)["recall"]
        return recalls[size] >= goal

    sizes = byte_range(source.cols, truth.metric)
    place = bisect_left(sizes, True, key=reaches_goal)
    if place == len(sizes):
        raise _recall_out_of_reach(source.name, recalls[sizes[-1]], goal, "--bytes")
    trials = [Trial(bytes_per_row=size, recall=recalls[size]) for size in sorted(recalls)]
    return Size(spectrum.codec(sizes[place]), trials)


def _recall_out_of_reach(name: str, recall: float, goal: float, flag: str) -> JLError:
    return JLError(
        f"Even {MOST_BITS} bits reach a recall of only {recall:.4g} on {name}, short of {goal:g}. "
        "Near-duplicates and near-ties are closer than the codes can tell apart.\n"
        f"Lower --recall, or use {flag} and then jl search --rerank, which measures the nearest "
        "rows on the original."
    )


def tally_pairs(
    name: str, codec: AnyCodec, rows: Rows, pairs: int, eps: float, threads: int
) -> Tally:
    """The distortion of so many pairs of these rows, as they will be read back."""
    original = dense(rows.values)
    points = Points.of(rows.numbers, original, round_trip(name, codec, original))
    return tally_some_pairs(points, pairs, eps, 16 * codec.dim, threads)


def bits_for_eps(name: str, codec: Codec, rows: Rows, eps: float, threads: int) -> Size[Codec]:
    """A few suspects refute most sizes cheaply: the first rows, and those of earlier bad pairs."""
    # It loads all of the search, which no other way of choosing needs.
    from jlcli.compression.rounding import RoundingAllowance

    trials, allowance = [], RoundingAllowance(rows, threads)
    suspects = np.arange(min(len(rows), _SUSPECT_ROWS))

    def judge(candidate: Codec, some: Rows) -> Tally:
        return tally_pairs(name, candidate, some, pair_count(len(some)), eps, threads)

    for bits in STEPS:
        candidate = codec.with_bits(bits)
        tally = judge(candidate, rows[suspects])
        if len(suspects) < len(rows) and (not tally.violations or bits == MOST_BITS):
            tally = judge(candidate, rows)
        found = tally.record(exhaustive=False)
        size, worst = candidate.record_bytes, found["worst"] or 0.0
        trials.append(Trial(bits=bits, bytes_per_row=size, worst=worst, pairs=found["pairs"]))
        if not tally.violations and allowance.worst_on_any_cpu(candidate, found) <= eps:
            return Size(candidate, trials, tally=tally)
        bad_rows = [row for pair in found["worst_pairs"] for row in pair["rows"]]
        suspects = np.union1d(suspects, np.searchsorted(rows.numbers, bad_rows))
    if tally.violations:
        raise _out_of_reach(name, codec, rows, found)
    raise JLError(
        f"{MOST_BITS} bits keep the pairs of {name} within eps {worst:.3g} here, but another CPU's "
        f"rounding to {codec.dtype} could take the closest past {eps:g}.\n"
        "Raise --eps, remove near-duplicates, or subtract the mean from the points."
    )


def _out_of_reach(name: str, codec: Codec, rows: Rows, found: Distortion) -> JLError:
    first, second = found["worst_pairs"][0]["rows"]
    pair = dense(rows.values[np.searchsorted(rows.numbers, [first, second])], np.float64)
    radius = np.linalg.norm(pair - codec.centre, axis=1).max()
    closeness = np.linalg.norm(pair[0] - pair[1]) / radius
    return JLError(
        f"Even {MOST_BITS} bits keep the pairs of {name} only within eps {found['worst']:.3g}, not "
        f"{found['eps']:g}. The closest pairs, such as near-duplicates, set that limit: the worst "
        f"is rows {first} and {second}, which are {closeness:.2g} times as far from each other as "
        "from the centre.\nRaise --eps, remove near-duplicates, or use --recall. jl tune keeps "
        "pairs however close they are."
    )
