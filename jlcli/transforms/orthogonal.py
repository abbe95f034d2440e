"""The projection on a uniformly random subspace."""

from functools import partial

import numpy as np

from jlcli.bounds import laws
from jlcli.core.blocks import Array, DType
from jlcli.core.limits import require_holdable
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.kernels import bits
from jlcli.transforms import dense
from jlcli.transforms.base import Operator, Transform

_PREPARING = "Preparing the map"


class Orthogonal(Transform):
    """√(d/k) Q, where G = QR is a d × k Gaussian matrix and R has a positive diagonal.

    Q is G R⁻¹, so only the k × k factor must be held when Q is large.
    """

    method = "orthogonal"
    law = laws.HAAR
    batch = 1024
    largest_input_dim = 2**24

    def operator(self, dtype: DType, threads: int = 1) -> Operator:
        if self._is_held(dtype):
            return partial(dense.times, matrix=self.matrix(dtype, threads))
        whitening = self._whitening(threads).astype(dtype)
        gaussian, k = self._gaussian(), self.output_dim
        return lambda rows: dense.times_panels(gaussian, k, rows) @ whitening

    def inverse_operator(self, dtype: DType, threads: int = 1) -> Operator | None:
        if not self._is_held(dtype):
            return None
        inverse = self.matrix(dtype, threads).T
        inverse *= self.output_dim / self.input_dim
        return partial(dense.times, matrix=inverse)

    def matrix(self, dtype: DType, threads: int = 1) -> Array:
        """The d × k matrix that rows are multiplied by."""
        if self._is_nearly_square():
            return self._householder_basis(threads).astype(dtype)
        whitening = self._whitening(threads)
        matrix = np.empty((self.input_dim, self.output_dim), dtype)

        def fill(panel: range) -> int:
            matrix[panel.start : panel.stop] = self._gaussian_rows(panel) @ whitening
            return len(panel)

        with stage("Building the map", self.input_dim) as advance:
            for count in ordered_map(fill, self._panels(), threads):
                advance(count)
        return matrix

    def _is_nearly_square(self) -> bool:
        """If so, G may be ill-conditioned, which rules out its Gram matrix."""
        return 2 * self.output_dim > self.input_dim

    def _is_held(self, dtype: DType) -> bool:
        size = self.input_dim * self.output_dim * dtype.itemsize
        return self._is_nearly_square() or size <= dense.STORED_BYTES

    def _householder_basis(self, threads: int) -> Array:
        self._require_room()
        # LAPACK does this in one call, so the stage has no steps to count.
        with stage(_PREPARING, None):
            basis, factor = np.linalg.qr(self._gaussian_rows(range(self.input_dim), threads))
        basis *= np.sign(np.diag(factor)) * np.sqrt(self.input_dim / self.output_dim)
        return basis

    def _whitening(self, threads: int) -> Array:
        """√(d/k) R⁻¹, from the Cholesky factor of GᵀG."""
        self._require_room()

        def panel_gram(panel: range) -> Array:
            rows = self._gaussian_rows(panel)
            return np.asarray(rows.T @ rows)

        panels = self._panels()
        gram = np.zeros((self.output_dim, self.output_dim))
        with stage(_PREPARING, self.input_dim) as advance:
            for panel, part in zip(panels, ordered_map(panel_gram, panels, threads), strict=True):
                gram += part
                advance(len(panel))
            inverse = np.linalg.inv(np.linalg.cholesky(gram).T)
        return np.asarray(inverse * np.sqrt(self.input_dim / self.output_dim))

    def _require_room(self) -> None:
        k = self.output_dim
        require_holdable("The orthogonal map's factor", 2 * k, k, "Use --method fjlt.")

    def _panels(self) -> list[range]:
        """The rows of G, in runs that are small enough to hold."""
        rows = range(self.input_dim)
        size = max(256, dense.PANEL_ENTRIES // self.output_dim)
        return [rows[start : start + size] for start in rows[::size]]

    def _gaussian(self) -> dense.Entries:
        return partial(bits.normals, self.key("entries"), count=self.output_dim)

    def _gaussian_rows(self, rows: range, threads: int = 1) -> Array:
        indices = np.arange(rows.start, rows.stop)
        return dense.generate(self._gaussian(), indices, self.output_dim, np.dtype(float), threads)
