"""Coordinates picked at random, with no mixing: the baseline that shows why mixing matters."""

from functools import partial

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType
from jlcli.kernels import bits
from jlcli.transforms.base import Operator, Transform


class Sample(Transform):
    """√(d/k) times k coordinates, without replacement. It guarantees nothing."""

    method = "sample"
    law = None

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        picks = bits.distinct_draws(self.key("picks"), self.input_dim, self.output_dim)
        return partial(_pick, picks, (self.input_dim / self.output_dim) ** 0.5)


def _pick(picks: Array, scale: float, rows: Block) -> Array:
    if not isinstance(rows, Csr):
        return np.asarray(rows.take(picks, axis=1) * scale)
    # Search among the picks for each entry's column, since there may be too many columns to list.
    order = np.argsort(picks)
    places = order.take(np.searchsorted(picks, rows.indices, sorter=order), mode="clip")
    picked = picks[places] == rows.indices
    out = np.zeros((len(rows), len(picks)), rows.dtype)
    out[rows.entry_rows()[picked], places[picked]] = rows.data[picked] * scale
    return out
