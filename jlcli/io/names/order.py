"""How two equally long lists of names relate, found in flat memory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.names import BATCH_NAMES, NameList

# Up to this many distinct names, overlap is measured exactly. Beyond it, on a sample this large.
SAMPLE_NAMES = 4096
_TIME = r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+][\d:]+)?"
_WHOLE_FLOAT = r"-?\d+\.0"

# "reordered": the same things in another order. "overlapping": at least half of the names are
# shared, but that need not be a mistake. "unrelated": fewer are shared.
Relation: TypeAlias = Literal["reordered", "overlapping", "unrelated"]


class Difference(NamedTuple):
    """The first position at which two lists differ, and what holds for them as a whole."""

    position: int
    first_name: str
    second_name: str
    relation: Relation


def find_difference(first: NameList, second: NameList) -> Difference | None:
    """None if the lists agree, or if one only numbers its entries and the other names them."""
    if first.positional and second.positional:
        return None
    if _may_be_spelled_otherwise(first) or _may_be_spelled_otherwise(second):
        first, second = _respelled(first), _respelled(second)
    mismatch = _first_mismatch(first, second)
    if mismatch is None or (relation := _relation(first, second)) is None:
        return None
    return Difference(*mismatch, relation)


def _first_mismatch(first: NameList, second: NameList) -> tuple[int, str, str] | None:
    pairs = enumerate(zip(first.stream(), second.stream(), strict=False))
    return next(((place, ours, theirs) for place, (ours, theirs) in pairs if ours != theirs), None)


def _may_be_spelled_otherwise(names: NameList) -> bool:
    """Each format has its own way to write a time, or a whole number that is stored as a float."""
    return bool(re.fullmatch(f"{_TIME}|{_WHOLE_FLOAT}", next(names.stream(0, 1), "")))


def _respelled(names: NameList) -> NameList:
    def batches(start: int, stop: int) -> Iterator[list[str]]:
        for batch in names.batches(start, stop):
            yield [_shortest_spelling(name) for name in batch]

    return NameList(batches, names.count, names.heading)


def _shortest_spelling(name: str) -> str:
    if time := re.fullmatch(_TIME, name):
        day, clock, fraction, zone = time.groups("")
        clock += fraction.rstrip("0").rstrip(".")
        zone = "+00:00" if zone in ("Z", "+0000") else zone
        return day + zone if clock == "00:00:00" else f"{day} {clock}{zone}"
    return name.removesuffix(".0") if re.fullmatch(_WHOLE_FLOAT, name) else name


def _relation(first: NameList, second: NameList) -> Relation | None:
    """Of two lists that differ. None if that is only because one of them is a count."""
    ours, theirs = _Summary(first), _Summary(second)
    if ours.total == theirs.total:  # the very same names, however few of them have moved
        return "reordered"
    one_is_a_count = only_numbers(first) or only_numbers(second)
    places = _shared_places(ours, theirs)
    few_are_shared = 2 * len(places) < max(len(ours.hashes), len(theirs.hashes))
    if few_are_shared:
        return None if one_is_a_count else "unrelated"
    shared_keep_their_order = (np.diff(places) > 0).all()
    if shared_keep_their_order:
        return None if one_is_a_count else "overlapping"
    # A count shares numbers with any sample of row numbers, and categories share their few names,
    # whatever the rows are. Only names that identify rows show that rows have moved.
    if one_is_a_count or ours.mostly_repeats or theirs.mostly_repeats:
        return "overlapping"
    return "reordered"


def only_numbers(names: NameList) -> bool:
    """Whether these are made-up names: a count from 0 or 1, or x0, x1 and so on, as jl writes."""
    if names.positional:
        return True
    opening = next(names.stream(0, 1), None)
    if opening not in ("0", "1", "x0"):
        return False
    prefix, origin = opening[:-1], int(opening[-1])
    return all(name == f"{prefix}{number}" for number, name in enumerate(names.stream(), origin))


def _batches(names: NameList) -> Iterator[list[str]]:
    """Batches of one length, however the names are stored."""
    stream = names.stream()
    while batch := list(islice(stream, BATCH_NAMES)):
        yield batch


class _Summary:
    """A digest of a list that ignores its order, and a sample of its names with their places.

    The sample is the names with the smallest hashes, so two lists sample the same shared names.
    """

    def __init__(self, names: NameList) -> None:
        self.count = names.count
        self.total = 0
        self.hashes: Array = np.empty(0, np.uint64)
        self.positions: Array = np.empty(0, np.int64)  # where each first appears
        start = 0
        for batch in _batches(names):
            self._add(_hashes(batch), start)
            start += len(batch)

    @property
    def mostly_repeats(self) -> bool:
        """Whether there are at most half as many distinct names as entries."""
        distinct = len(self.hashes)
        if distinct == SAMPLE_NAMES:  # hashes are uniform, so the sample's largest gives its share
            distinct = SAMPLE_NAMES * 2**64 // int(self.hashes[-1])
        return 2 * distinct <= self.count

    def _add(self, hashes: Array, start: int) -> None:
        self.total = (self.total + int(hashes.sum())) % 2**64
        positions = np.concatenate([self.positions, np.arange(start, start + len(hashes))])
        distinct, firsts = np.unique(np.concatenate([self.hashes, hashes]), return_index=True)
        self.hashes, self.positions = distinct[:SAMPLE_NAMES], positions[firsts[:SAMPLE_NAMES]]


def _hashes(names: list[str]) -> Array:
    from hashlib import blake2b

    encoded = (name.encode(errors="surrogatepass") for name in names)
    return np.frombuffer(b"".join(blake2b(name, digest_size=8).digest() for name in encoded), "<u8")


def _shared_places(first: _Summary, second: _Summary) -> Array:
    """Where the second list has the sampled names that both share, in the order of the first."""
    _, ours, theirs = np.intersect1d(first.hashes, second.hashes, return_indices=True)
    places: Array = second.positions[theirs][np.argsort(first.positions[ours])]
    return places
