"""Coordinates picked at random, with no mixing: the baseline that shows why mixing matters."""

from typing import Any

import numpy as np

from jlcli.blocks import Array, Block, Csr
from jlcli.kernels import bits
from jlcli.transforms.base import Operator, Transform


class Sample(Transform):
    """√(d/k) times k coordinates, without replacement. It guarantees nothing."""

    method = "sample"
    law = None

    def _picks(self) -> Array:
        """The first k distinct numbers of a uniform stream, which costs nothing for a large d."""
        key, draws = self.key("picks"), 2 * self.output_dim
        while True:
            stream = bits.random_words(key, np.arange(draws)) % np.uint64(self.input_dim)
            firsts = np.sort(np.unique(stream, return_index=True)[1])
            if len(firsts) >= self.output_dim:
                return stream[firsts[: self.output_dim]].astype(np.int64)
            draws *= 2

    def operator(self, dtype: np.dtype[Any], threads: int = 1) -> Operator:
        picks, scale = self._picks(), (self.input_dim / self.output_dim) ** 0.5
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
