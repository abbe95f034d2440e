"""The rows that a compressed file was made from, held against their codes as they are read."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from jlcli.codec.bound import rounding_lengths
from jlcli.codec.plain import Codec, Codes
from jlcli.core.blocks import Array, dense
from jlcli.core.parallel import ordered_map
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.searching.reading import Rows, read_rows, take_rows

_SPOT_CHECKS = 32  # rows beside the candidates
_ENOUGH_CHECKS = 1000  # of a file that has the stamp of the one compressed
_SMALL_BYTES = 32 << 20  # as float64; checking all of so little takes no time


class Original:
    """`source` must have the shape of the points in `base`, and both must be replayable."""

    def __init__(self, source: Source, base: Source, codec: Codec, threads: int) -> None:
        self.source, self._base, self._codec, self._threads = source, base, codec, threads
        self._rows = source.rows or 0
        self._checked = np.zeros(-(-self._rows // 8), np.uint8)  # a bit for each row
        self._checks_all = False
        self._enough_rows = self._rows

    @property
    def rows_checked(self) -> int:
        return int(np.bitwise_count(self._checked).sum())

    @property
    def is_small(self) -> bool:
        return self._rows * self.source.row_bytes <= _SMALL_BYTES

    @property
    def can_skip(self) -> bool:
        """Whether reading a few scattered rows is much less work than reading them all."""
        return self.source.seekable and _SPOT_CHECKS * self.source.grain_rows < self._rows

    def check_every_row(self) -> None:
        """Let the next `read` go through all the rows, since it may have to pass them anyway."""
        self._checks_all = True

    def check_some_rows(self, is_recognised: bool) -> None:
        """Rows from all over the file, since the candidates may all lie in one part of it.

        The candidates are checked as they are read; of a file that `is_recognised`, only the first.
        """
        count = min(self._rows, _SPOT_CHECKS)
        numbers = np.sort(distinct_draws(stream_key(0, "spot checks"), self._rows, count))
        list(self.read(numbers, count))
        if is_recognised:
            self._enough_rows = min(self._rows, _ENOUGH_CHECKS)

    def read(self, numbers: Array, size: int) -> Iterator[Rows]:
        """The rows with these ascending numbers, at most `size` at a time."""
        to_check = self._enough_rows - self.rows_checked
        if to_check <= 0:
            return read_rows(self.source, numbers, size)
        if self._checks_all:
            return self._read_among_all(numbers, size)
        cut = len(numbers) if self._enough_rows == self._rows else to_check
        first = self._matched(read_rows(self.source, numbers[:cut], size))
        return chain(first, read_rows(self.source, numbers[cut:], size))

    def _read_among_all(self, numbers: Array, size: int) -> Iterator[Rows]:
        for rows in self._matched(map(Rows.of, self.source.chunks(size))):
            start = rows.numbers[0]
            low, high = np.searchsorted(numbers, [start, start + len(rows)])
            if low < high:
                yield rows[numbers[low:high] - start]

    def _matched(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        with_records = ((rows, take_rows(self._base, rows.numbers)) for rows in blocks)
        for rows in ordered_map(self._require_match, with_records, self._threads):
            flags = (1 << rows.numbers % 8).astype(np.uint8)
            np.bitwise_or.at(self._checked, rows.numbers // 8, flags)
            yield rows

    def _require_match(self, both: tuple[Rows, Rows]) -> Rows:
        rows, records = both
        points, stored = dense(rows.values), dense(records.values)
        # Another CPU may round a coordinate the other way, so unequal bytes prove nothing yet.
        doubtful = np.flatnonzero((self._codec.encode(points).records != stored).any(axis=1))
        if len(doubtful):
            wrong = doubtful[~self._agree(points[doubtful], stored[doubtful])]
            if len(wrong):
                raise JLError(
                    f"{self.source.name} is not what {self._base.name} was compressed from: row "
                    f"{rows.numbers[wrong[0]]} (counting from 0) does not match its code.\n"
                    "Give the input of jl compress, with the same reading options, or compress "
                    "this one."
                )
        return rows

    def _agree(self, points: Array, records: Array) -> Array:
        """Whether each point has its record's ‖y‖, and ⟨su, y⟩ = ‖y‖², up to rounding."""
        codes, each = Codes.unpack(self._codec, records), np.arange(len(points))
        rotated = self._codec.rotate(points - self._codec.centre)
        allowed = rounding_lengths(codes)
        length_gaps = np.abs(np.linalg.norm(rotated, axis=1) - codes.lengths)
        product_gaps = np.abs(codes.products(each, rotated, each) - np.square(codes.lengths))
        return np.asarray((length_gaps <= allowed) & (product_gaps <= allowed * codes.lengths))
