"""Parts of different types that have to become one matrix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jlcli.core.blocks import Array, DType, exceeds_float64
from jlcli.io.source import Source


def common_dtype(dtypes: Sequence[DType]) -> DType:
    return np.result_type(*set(dtypes))


def rounding_notice(name: str) -> str:
    return f"{name} has whole numbers of 2^53 or more, which float64 may round."


def note_rounding(source: Source, values: Array) -> None:
    """Call this before converting the values to the source's type."""
    if source.dtype.kind == "f" and exceeds_float64(values):
        source.notice(rounding_notice(source.name))


def joined_columns(source: Source, parts: Sequence[Array]) -> Array:
    """Blocks of one height, side by side, in the source's type."""
    for part in parts:
        note_rounding(source, part)
    return np.concatenate(parts, axis=1, dtype=source.dtype, casting="unsafe")
