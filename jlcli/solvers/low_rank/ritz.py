"""The best SVD within a given basis (Rayleigh-Ritz)."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.adapters.spool import Spool
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.convergence import Convergence, judge
from jlcli.solvers.low_rank.spooled_qr import SpooledQr, factor_spool
from jlcli.solvers.low_rank.tall import mix, project_out


@dataclass(frozen=True)
class RitzPairs:
    """M·basis = Q·left·diag(values)·rightᵀ, where M is the scaled matrix and Q is that of `qr`."""

    basis: Array
    products: Spool  # M·basis
    qr: SpooledQr
    left: Array
    values: Array
    right: Array
    convergence: Convergence

    def close(self) -> None:
        self.products.close()
        self.qr.rows.close()


def rayleigh_ritz(matrix: Centred, basis: Array, *, in_float32: bool) -> RitzPairs:
    """One pass. The singular values come from M·basis itself, so the small ones are not squared."""
    with ExitStack() as on_failure:
        products = Spool()
        on_failure.callback(products.close)
        image = matrix.normal_product(basis, in_float32=in_float32, keep=products.add)
        qr = factor_spool(products, basis.shape[1], matrix.threads)
        on_failure.callback(qr.rows.close)
        left, values, right_transposed = np.linalg.svd(qr.triangle)
        right = right_transposed.T
        # A residual is the part of MᵀMv outside the basis. The part inside is only rounding.
        project_out(image, basis, matrix.threads)
        mix(image, right, matrix.threads)
        residuals = np.sqrt(np.einsum("ij,ij->j", image, image))
        convergence = judge(matrix, values, residuals, basis, right)
        on_failure.pop_all()
    return RitzPairs(basis, products, qr, left, values, right, convergence)
