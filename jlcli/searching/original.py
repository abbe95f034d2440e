"""The rows that a compressed file was made from, held against their codes as they are read."""

from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain

import numpy as np

from jlcli.codec.bound import rounding_lengths
from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import Codec, Codes
from jlcli.core.blocks import Array, dense
from jlcli.core.parallel import ordered_map
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.distances import row_lengths
from jlcli.searching.reading import Rows, read_rows, take_rows
from jlcli.searching.scan import tile_rows

_SPOT_CHECKS = 32  # rows beside the candidates
_ENOUGH_CHECKS = 1000  # of a file that has the stamp of the one compressed
_SMALL_BYTES = 32 << 20  # as float64; checking all of so little takes no time
# Relative to a row's distance from the centre: a step of its stored length, which is coarser far
# from the typical one, and how much another CPU's path through the trellis changes its error.
_FITTED_STEP, _FITTED_ROUNDING = 0.012, 1e-3
_FITTED_ZERO = 1e-7  # times the typical length: a shorter one is stored as 0


class Checks(Enum):
    """Which rows the next `read` holds against their codes."""

    EVERY_ROW = auto()  # of the whole file
    CANDIDATES = auto()
    FIRST_CANDIDATES = auto()  # until _ENOUGH_CHECKS rows have been checked
    NONE = auto()


class Original:
    """`source` must have the shape of the points in `base`, and both must be replayable.

    Once nothing is left to check, it no longer changes.
    """

    def __init__(
        self, source: Source, base: Source, codec: AnyCodec, threads: int, checks: Checks
    ) -> None:
        self.source, self.threads = source, threads
        self._base, self._codec, self._checks = base, codec, checks
        self._rows = source.rows or 0
        self._checked = np.zeros(-(-self._rows // 8), np.uint8)  # a bit for each row
        self.rows_read_first = 0  # decoded for checks, before any candidate
        if checks is not Checks.EVERY_ROW:  # the candidates may all lie in one part of the file
            self._check_sample(_SPOT_CHECKS)

    @property
    def rows_checked(self) -> int:
        return int(np.bitwise_count(self._checked).sum())

    def check_now(self) -> None:
        """Make all the checks at once, with a sample in place of the candidates."""
        if self._checks is Checks.EVERY_ROW:
            list(self._read_among_all(np.zeros(0, np.int64), tile_rows(self.source, 1)))
        else:
            self._check_sample(_ENOUGH_CHECKS)
        self._checks = Checks.NONE

    def rows_to_reach(self, numbers: Array) -> int:
        """How many rows the next `read` of these will have to decode."""
        return self._rows if self._checks is Checks.EVERY_ROW else self._rows_around(numbers)

    def _rows_around(self, numbers: Array) -> int:
        if not self.source.seekable:
            return int(numbers[-1]) + 1
        grain = self.source.grain_rows
        grains = np.count_nonzero(np.diff(numbers // grain, prepend=-1))
        return min(self._rows, grain * int(grains))

    def read(self, numbers: Array, size: int) -> Iterator[Rows]:
        """The rows with these ascending numbers, at most `size` at a time."""
        if self._checks is Checks.NONE:
            return read_rows(self.source, numbers, size)
        if self._checks is Checks.EVERY_ROW:
            return self._read_among_all(numbers, size)
        to_check = len(numbers)
        if self._checks is Checks.FIRST_CANDIDATES:
            to_check = max(0, _ENOUGH_CHECKS - self.rows_checked)
        checked = self._matched(read_rows(self.source, numbers[:to_check], size))
        return chain(checked, read_rows(self.source, numbers[to_check:], size))

    def _check_sample(self, count: int) -> None:
        draws = distinct_draws(stream_key(0, "spot checks"), self._rows, min(self._rows, count))
        self.rows_read_first += self._rows_around(numbers := np.sort(draws))
        list(self._matched(read_rows(self.source, numbers, tile_rows(self.source, 1))))

    def _read_among_all(self, numbers: Array, size: int) -> Iterator[Rows]:
        for rows in self._matched(map(Rows.of, self.source.chunks(size))):
            start = rows.numbers[0]
            low, high = np.searchsorted(numbers, [start, start + len(rows)])
            if low < high:
                yield rows[numbers[low:high] - start]
        self._checks = Checks.NONE

    def _matched(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        with_records = ((rows, take_rows(self._base, rows.numbers)) for rows in blocks)
        for rows in ordered_map(self._require_match, with_records, self.threads):
            flags = (1 << rows.numbers % 8).astype(np.uint8)
            np.bitwise_or.at(self._checked, rows.numbers // 8, flags)
            yield rows

    def _require_match(self, both: tuple[Rows, Rows]) -> Rows:
        rows, records = both
        matches = _matches(self._codec, dense(rows.values), dense(records.values))
        if not matches.all():
            raise JLError(
                f"{self.source.name} is not what {self._base.name} was compressed from: row "
                f"{rows.numbers[~matches][0]} (counting from 0) does not match its code.\n"
                "Give the input of jl compress, with the same reading options, or compress "
                "this one."
            )
        return rows


def is_small(source: Source) -> bool:
    return (source.rows or 0) * source.row_bytes <= _SMALL_BYTES


def can_skip(source: Source) -> bool:
    """Whether reading a few scattered rows is much less work than reading them all."""
    return source.seekable and _SPOT_CHECKS * source.grain_rows < (source.rows or 0)


def _matches(codec: AnyCodec, points: Array, records: Array) -> Array:
    """Whether each record is that of its point."""
    fresh = codec.encode(points).records
    matches = (fresh == records).all(axis=1)
    # Another CPU may round a coordinate the other way, so unequal bytes prove nothing yet.
    doubtful = np.flatnonzero(~matches)
    if len(doubtful) and isinstance(codec, Codec):
        matches[doubtful] = _plain_agree(codec, points[doubtful], records[doubtful])
    elif len(doubtful) and isinstance(codec, FittedCodec):
        matches[doubtful] = _fitted_agree(
            codec, points[doubtful], records[doubtful], fresh[doubtful]
        )
    return np.asarray(matches)


def _plain_agree(codec: Codec, points: Array, records: Array) -> Array:
    """Whether each point has its record's ‖y‖, and ⟨su, y⟩ = ‖y‖², up to rounding."""
    codes, each = Codes.unpack(codec, records), np.arange(len(points))
    rotated = codec.rotate(points - codec.centre)
    allowed = rounding_lengths(codes)
    length_gaps = np.abs(np.linalg.norm(rotated, axis=1) - codes.lengths)
    product_gaps = np.abs(codes.products(each, rotated, each) - np.square(codes.lengths))
    return np.asarray((length_gaps <= allowed) & (product_gaps <= allowed * codes.lengths))


def _fitted_agree(codec: FittedCodec, points: Array, records: Array, fresh: Array) -> Array:
    """Whether each record has the lengths of its point's `fresh` one, and is as near the point."""
    least = _FITTED_ZERO * codec.typical_length
    lengths, fresh_lengths = codec.numbers(records).lengths, codec.numbers(fresh).lengths
    same_lengths = np.isclose(fresh_lengths, lengths, rtol=_FITTED_STEP, atol=least)
    same_norms = np.isclose(codec.norms(fresh), codec.norms(records), _FITTED_STEP, atol=0)
    errors, fresh_errors = (row_lengths(codec.decode(side) - points) for side in (records, fresh))
    rounding = 2 * _FITTED_ROUNDING * (lengths + least) * codec.norms(records)
    return np.asarray(same_lengths & same_norms & (errors <= fresh_errors + rounding))
