"""A pass that encodes every row, and may measure the recall on the way."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jlcli.codec.plain import Codec, stored_numbers
from jlcli.compression.survey import chunk_rows, too_long, too_short
from jlcli.core.blocks import Array, dense
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.io import Chunk, Source, require_finite
from jlcli.records.distortion import Neighbors
from jlcli.searching.reading import Rows
from jlcli.searching.recall import CodeRecallMeter, Observed, Truth
from jlcli.searching.scan import tile_rows

_LEAST_LENGTH = float(np.finfo(np.float32).smallest_normal)


class _Encoded(NamedTuple):
    records: Array
    squared_error: float
    squared_length: float
    underflowed_rows: int
    observed: Observed | None


class Encoding:
    """Run `records` to its end, and then read the findings."""

    def __init__(self, source: Source, codec: Codec, truth: Truth | None, threads: int) -> None:
        self._source, self._codec, self._threads = source, codec, threads
        self._size = chunk_rows(source)
        self._meter = None
        if truth:
            self._meter = CodeRecallMeter(truth, codec, source.rows or 0)
            self._size = min(self._size, tile_rows(source, len(truth.queries)))
        self._squared_error = self.squared_length = 0.0  # summed over the rows
        self.underflowed_rows = 0  # not at the centre, but too near it for float32

    def records(self, label: str) -> Iterator[Array]:
        chunks = self._source.chunks(self._size)
        with stage(label, self._source.rows) as advance:
            for encoded in ordered_map(self._encode, chunks, self._threads):
                self._squared_error += encoded.squared_error
                self.squared_length += encoded.squared_length
                self.underflowed_rows += encoded.underflowed_rows
                if self._meter and encoded.observed:
                    self._meter.add(encoded.observed)
                yield encoded.records
                advance(len(encoded.records))
        if 2 * self.underflowed_rows > (self._source.rows or 0):
            raise too_short(self._source.name)

    @property
    def relative_error(self) -> float:
        if not self.squared_length:
            return 0.0
        return math.sqrt(self._squared_error / self.squared_length)

    def neighbors(self) -> Neighbors | None:
        return self._meter.finish() if self._meter else None

    def _encode(self, chunk: Chunk) -> _Encoded:
        rows = Rows.of(chunk)
        rows.require_exact(self._source.name)
        points = dense(chunk.values)
        records, cosines = self._codec.encode(points)
        lengths, scales = stored_numbers(records)
        if not np.isfinite(lengths + scales).all():
            require_finite(self._source.name, chunk)
            raise too_long(self._source.name)
        # A decoded row has the length of the true one, so they are 2‖y‖²(1 - cos) apart, squared.
        squares = np.square(lengths)
        squared_error = float(squares @ np.maximum(2 - 2 * cosines, 0))
        observed = self._meter.observe(rows, records) if self._meter else None
        underflowed = (points[lengths < _LEAST_LENGTH] != self._codec.centre).any(axis=1)
        lost = int(np.count_nonzero(underflowed))
        return _Encoded(records, squared_error, float(squares.sum()), lost, observed)


def measure_recall(source: Source, codec: Codec, truth: Truth, threads: int) -> Neighbors:
    """The recall that this codec would have, without writing anything."""
    encoding = Encoding(source, codec, truth, threads)
    for _ in encoding.records(f"Trying --bits {codec.bits}"):
        pass
    neighbors = encoding.neighbors()
    assert neighbors
    return neighbors


def round_trip(name: str, codec: Codec, points: Array) -> Array:
    """The points as they will be read back."""
    records = codec.encode(points).records
    if not np.isfinite(stored_numbers(records)).all():
        raise too_long(name)
    return codec.decode(records)
