"""Scaling each row as it is read: to length 1, or to log counts. A row of zeros stays as it is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, stored_values
from jlcli.errors import JLError
from jlcli.io.extras import CODEC, NORMALIZED
from jlcli.io.source import Chunk, Derived, Source, first_place
from jlcli.kernels.distances import as_floats, row_lengths
from jlcli.records.recipe import Normalization

_TOTAL_COUNT = 10_000


def normalized(source: Source, kind: Normalization) -> Source:
    done = NORMALIZED.of(source)
    if done == kind:
        return source
    if done is not None or CODEC.of(source) is not None:
        made = f"with --normalize {done}" if done else "without --normalize"
        raise JLError(
            f"{source.name} was compressed {made}, so it cannot take --normalize {kind}.\n"
            "Leave out --normalize."
        )
    return _Normalized(source, kind)


def unit_rows(block: Block) -> Block:
    """Rows of floats at length 1, in their own type."""
    return _over(block, row_lengths(block))


def have_unit_length(block: Block) -> bool:
    """Whether the rows, zeros apart, are as near length 1 as rounding to bfloat16 leaves them."""
    lengths = row_lengths(block)
    return bool((np.abs(lengths[lengths > 0] - 1) < 0.01).all())


def normalized_rows(name: str, chunk: Chunk, kind: Normalization) -> Block:
    rows = as_floats(chunk.values, _float_type(chunk.values.dtype))
    if kind == "unit":
        return unit_rows(rows)
    _require_counts(name, chunk)
    return _log_counts(rows)


class _Normalized(Derived):
    def __init__(self, inner: Source, kind: Normalization) -> None:
        extras = inner.extras | NORMALIZED.given(kind)
        super().__init__(inner, dtype=_float_type(inner.dtype), extras=extras)
        self._kind = kind
        self.details["normalize"] = f"{kind}, from {inner.dtype}"

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            yield replace(chunk, values=normalized_rows(self.name, chunk, self._kind))


def _float_type(dtype: DType) -> DType:
    return np.dtype(np.float64 if dtype == np.float64 else np.float32)


def _require_counts(name: str, chunk: Chunk) -> None:
    values = stored_values(chunk.values)
    if (negative := values < 0).any():
        raise JLError(
            f"{name} holds {values[negative][0]:g} at {first_place(chunk, negative)}, but "
            "--normalize log-counts is for counts, which are never negative.\nGive the raw "
            "counts; jl info lists a file's arrays."
        )


def _log_counts(counts: Block) -> Block:
    if isinstance(counts, Csr):
        totals = np.bincount(counts.entry_rows(), counts.data, len(counts))
    else:
        totals = counts.sum(axis=1, dtype=np.float64)
    scaled = _over(counts, totals / _TOTAL_COUNT)
    np.log1p(stored_values(scaled), out=stored_values(scaled))
    return scaled


def _over(block: Block, divisors: Array) -> Block:
    """A copy with each row divided, in float64 so that no divisor leaves the range.

    A row with NaN or infinity stays too, so that its refusal can name the right column.
    """
    divisors = np.where((divisors > 0) & np.isfinite(divisors), divisors, 1)
    values = stored_values(block)
    each = (
        np.repeat(divisors, np.diff(block.indptr)) if isinstance(block, Csr) else divisors[:, None]
    )
    quotients = np.divide(values, each, out=np.empty_like(values))
    return replace(block, data=quotients) if isinstance(block, Csr) else quotients
