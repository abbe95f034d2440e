"""Coordinates picked at random, with no mixing: the baseline that shows why mixing matters."""


import numpy as np

from jlcli.blocks import Array, Block, Csr, DType
from jlcli.kernels import bits
from jlcli.transforms.base import Operator, Transform


class Sample(Transform):
    """√(d/k) times k coordinates, without replacement. It guarantees nothing."""

    method = "sample"
    law = None

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        picks = bits.distinct_draws(self.key("picks"), self.input_dim, self.output_dim)
        scale = (self.input_dim / self.output_dim) ** 0.5
        order = np.argsort(picks)

        def apply(rows: Block) -> Array:
            if not isinstance(rows, Csr):
                return np.asarray(rows.take(picks, axis=1) * scale)
            nearest = order[np.searchsorted(picks, rows.indices, sorter=order) % len(picks)]
            kept = picks[nearest] == rows.indices
            out = np.zeros((len(rows), len(picks)), dtype)
            out[rows.entry_rows()[kept], nearest[kept]] = rows.data[kept] * scale
            return out

        return apply
