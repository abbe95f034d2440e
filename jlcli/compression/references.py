"""The plain codec for rows in memory, to hold other ways of shrinking them against."""

from jlcli.codec.plain import Codec, rotation_for
from jlcli.compression.survey import choose_centre
from jlcli.core.blocks import Array, float_dtype, spread_rows


def plain_codec(rows: Array, bits: int, seed: int) -> Codec:
    """With the rotation that `jl compress` would take, and a centre for these rows."""
    dtype = float_dtype(rows.dtype)
    centre = choose_centre("the points", rows.mean(axis=0, dtype=float), spread_rows(rows), dtype)
    return Codec(rotation_for("auto", rows.shape[1], seed), centre.values, bits, dtype)
