"""The two ways to a basis that holds the leading right singular vectors."""

from functools import partial

import numpy as np

from jlcli.blocks import Array
from jlcli.kernels import bits
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.plan import Plan
from jlcli.solvers.low_rank.ritz import RitzPairs, rayleigh_ritz
from jlcli.solvers.low_rank.tall_qr import orthonormalize
from jlcli.transforms.dense import generate

# Products in float32 will do while the squared singular values in the basis span less than this.
_FLOAT32_SPREAD = 1e6


def by_subspace_iteration(matrix: Centred, plan: Plan) -> RitzPairs:
    """Multiply a Gaussian basis by MᵀM, once and then once more for each iteration."""
    gaussian = partial(bits.normals, bits.stream_key(plan.seed, "lowrank"), count=plan.width)
    columns = np.arange(matrix.source.cols)
    basis = generate(gaussian, columns, plan.width, np.dtype(float), matrix.threads)
    rough = True
    for number in range(1, plan.iterations + 2):
        basis = matrix.normal_product(f"Pass {number} of {plan.iterations + 2}", basis, rough=rough)
        growth = np.abs(np.diag(orthonormalize(basis, matrix.threads)))
        rough = bool(growth.max() < _FLOAT32_SPREAD * growth.min())
    return rayleigh_ritz(matrix, "Last pass", basis, rough)


def by_gram_matrix(matrix: Centred, plan: Plan) -> RitzPairs:
    """Take the Gram matrix's leading eigenvectors, and mend them if squaring has blurred them.

    The first remedy is a Gram matrix in float64. The second is subspace iteration, which is fast
    on the steep spectra that squaring harms.
    """
    pairs = rayleigh_ritz(matrix, "Last pass", _leading_eigenvectors(matrix, plan))
    try:
        if not pairs.is_exact(plan.rank) and matrix.gather_finer_gram():
            pairs.close()
            pairs = rayleigh_ritz(matrix, "Refining", _leading_eigenvectors(matrix, plan))
        for _ in range(plan.iterations):
            excess = pairs.excess(plan.rank)
            if excess <= 1:
                break
            basis = pairs.image @ pairs.right
            orthonormalize(basis, matrix.threads)
            pairs.close()
            pairs = rayleigh_ritz(matrix, "Refining", basis)
            stalled = pairs.excess(plan.rank) > excess / 2
            if stalled and pairs.converged_count(plan.rank) == plan.rank:
                break
    except BaseException:
        pairs.close()
        raise
    return pairs


def _leading_eigenvectors(matrix: Centred, plan: Plan) -> Array:
    gram = matrix.moments.gram_matrix(plan.center)
    gram /= matrix.scale**2
    ascending = np.linalg.eigh(gram).eigenvectors
    return np.ascontiguousarray(ascending[:, ::-1][:, : plan.width])
