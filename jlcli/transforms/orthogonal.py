"""The projection on a uniformly random subspace."""

from functools import partial
from typing import Any

import numpy as np

from jlcli.blocks import Array
from jlcli.bounds import laws
from jlcli.kernels import bits
from jlcli.limits import require_holdable
from jlcli.parallel import ordered_map
from jlcli.transforms import dense
from jlcli.transforms.base import Operator, Transform


class Orthogonal(Transform):
    """√(d/k) Q, where G = QR is a d × k Gaussian matrix and R has a positive diagonal.

    Q is G R⁻¹, so only the k × k factor must be held when Q is large.
    """

    method = "orthogonal"
    law = laws.HAAR
    batch = 1024
    largest_input_dim = 2**24

    def operator(self, dtype: np.dtype[Any], threads: int = 1) -> Operator:
        d, k = self.input_dim, self.output_dim
        require_holdable("The orthogonal map's factor", 2 * k, k, "Use --method fjlt.")
        gaussian = partial(bits.normals, self.key("entries"), count=k)

        def panel(start: int, stop: int) -> Array:
            return dense.generate(gaussian, np.arange(start, min(stop, d)), k, np.dtype(float))

        if 2 * k > d:  # G may be ill-conditioned, which rules out its Gram matrix
            basis, factor = np.linalg.qr(panel(0, d))
            basis *= np.sign(np.diag(factor)) * np.sqrt(d / k)
            return partial(dense.times, matrix=basis.astype(dtype))

        step = max(256, dense.PANEL_ENTRIES // k)
        starts = range(0, d, step)

        def gram(start: int) -> Any:
            rows = panel(start, start + step)
            return rows.T @ rows

        factor = np.linalg.cholesky(sum(ordered_map(gram, starts, threads))).T
        whitening = np.linalg.inv(factor) * np.sqrt(d / k)
        if d * k * dtype.itemsize > dense.STORED_BYTES:
            last = whitening.astype(dtype)
            return lambda rows: dense.times_panels(gaussian, k, rows) @ last
        matrix = np.empty((d, k), dtype)
        parts = ordered_map(lambda start: panel(start, start + step) @ whitening, starts, threads)
        for start, part in zip(starts, parts, strict=True):
            matrix[start : start + step] = part
        return partial(dense.times, matrix=matrix)
