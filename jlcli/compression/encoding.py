"""A pass that encodes every row, and may measure the recall on the way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jlcli.codec.kinds import AnyCodec, are_in_range
from jlcli.codec.plain import Codec
from jlcli.compression.survey import chunk_rows, too_long, too_short
from jlcli.core.blocks import Array, dense
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.io import Chunk, Source, require_finite
from jlcli.records.distortion import Neighbors
from jlcli.searching.code_recall import CodeRecallMeter
from jlcli.searching.reading import Rows
from jlcli.searching.recall import Observed, Truth
from jlcli.searching.scan import tile_rows

_LEAST_LENGTH = float(np.finfo(np.float32).smallest_normal)


@dataclass(frozen=True)
class Totals:
    """Sums over rows."""

    squared_error: float = 0
    squared_length: float = 0  # from the centre
    cosine: float = 0  # between a row and its code
    underflowed_rows: int = 0  # not at the centre, but too near it for float32

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.squared_error + other.squared_error,
            self.squared_length + other.squared_length,
            self.cosine + other.cosine,
            self.underflowed_rows + other.underflowed_rows,
        )

    @property
    def relative_error(self) -> float:
        return math.sqrt(self.squared_error / self.squared_length) if self.squared_length else 0.0


class _Encoded(NamedTuple):
    records: Array
    totals: Totals
    observed: Observed | None


class Encoding:
    """Run `records` to its end, and then read the findings."""

    def __init__(
        self,
        source: Source,
        codec: AnyCodec,
        truth: Truth | None,
        threads: int,
        finds_candidates: bool = False,
    ) -> None:
        self._source, self._codec, self._threads = source, codec, threads
        self._finds_candidates = finds_candidates
        self._size = chunk_rows(source)
        self._meter = None
        if truth:
            rows = source.rows or 0
            self._meter = CodeRecallMeter(truth, codec, rows, finds_candidates=finds_candidates)
            self._size = min(self._size, tile_rows(source, len(truth.queries)))
        self.totals = Totals()
        self.neighbors: Neighbors | None = None
        self.candidates: int | None = None

    def records(self, label: str) -> Iterator[Array]:
        chunks = self._source.chunks(self._size)
        with stage(label, self._source.rows) as advance:
            for encoded in ordered_map(self._encode, chunks, self._threads):
                self.totals += encoded.totals
                if self._meter and encoded.observed:
                    self._meter.add(encoded.observed)
                yield encoded.records
                advance(len(encoded.records))
        if 2 * self.totals.underflowed_rows > (self._source.rows or 0):
            raise too_short(self._source.name)
        if self._meter:
            self.neighbors = self._meter.finish()
            if self._finds_candidates:
                self.candidates = self._meter.candidates()

    def _encode(self, chunk: Chunk) -> _Encoded:
        rows = Rows.of(chunk)
        rows.require_exact(self._source.name)
        points = dense(chunk.values)
        records, cosines = self._codec.encode(points)
        if not are_in_range(self._codec, records):
            require_finite(self._source.name, chunk)
            raise too_long(self._source.name)
        lengths = self._codec.numbers(records).lengths
        squares = np.square(lengths)
        totals = Totals(
            # A decoded row has the length of the true one, so they are 2‖y‖²(1 - cos) apart.
            squared_error=float(squares @ np.maximum(2 - 2 * cosines, 0)),
            squared_length=float(squares.sum()),
            cosine=float(cosines.sum()),
            underflowed_rows=self._count_underflowed(points[lengths < _LEAST_LENGTH]),
        )
        observed = self._meter.observe(rows, records) if self._meter else None
        return _Encoded(records, totals, observed)

    def _count_underflowed(self, short_rows: Array) -> int:
        if not isinstance(self._codec, Codec):  # only its lengths are float32
            return 0
        return int(np.count_nonzero((short_rows != self._codec.centre).any(axis=1)))


def measure_recall(source: Source, codec: AnyCodec, truth: Truth, threads: int) -> Neighbors:
    """The recall that this codec would have, without writing anything."""
    encoding = Encoding(source, codec, truth, threads)
    size = f"--bits {codec.bits}" if isinstance(codec, Codec) else f"--bytes {codec.record_bytes}"
    for _ in encoding.records(f"Trying {size}"):
        pass
    assert encoding.neighbors
    return encoding.neighbors


def round_trip(name: str, codec: AnyCodec, points: Array) -> Array:
    """The points as they will be read back."""
    records = codec.encode(points).records
    if not are_in_range(codec, records):
        raise too_long(name)
    return codec.decode(records)
