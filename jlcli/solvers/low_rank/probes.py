"""A last pass at half the cost, which bounds the residuals in place of measuring them.

An axis v's residual r is the part of MᵀMv outside the basis. For a Gaussian vector z outside the
basis, (Mz)ᵀ(Mv) = zᵀr is normal with variance ‖r‖². So a few such probes, multiplied along with
the basis, bound every ‖r‖ without the product with Mᵀ.
"""

import math
from functools import partial

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.adapters.spool import Spool
from jlcli.kernels import bits
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.dense import CentredDense
from jlcli.solvers.low_rank.gram import GramAxes
from jlcli.solvers.low_rank.plan import Plan
from jlcli.solvers.low_rank.ritz import RitzPairs, ritz_pairs
from jlcli.solvers.low_rank.tall_qr import factor_spool
from jlcli.transforms.dense import generate

PROBES = 28
FAILURE_CHANCE = 1e-6  # that any residual exceeds its bound
LEAST_SAVING = 1e10  # floating-point operations, about a tenth of a second
# Where the wanted σ² span more, a float32 Gram matrix seldom passes, and the pass would be wasted.
_MOST_SPREAD = 300


def confirm_by_probes(matrix: Centred, plan: Plan, axes: GramAxes) -> RitzPairs | None:
    """The pairs, if probing is worth a try and shows that they need no refining."""
    if not isinstance(matrix, CentredDense) or not _is_promising(matrix, plan, axes.squares):
        return None
    pairs = probed_pairs(matrix, plan, axes.basis)
    if pairs.excess(plan.rank) <= 1:
        return pairs
    pairs.close()
    return None


def probed_pairs(matrix: CentredDense, plan: Plan, basis: Array) -> RitzPairs:
    """One pass. The residuals of the first `plan.rank` pairs are upper bounds."""
    cols, width = basis.shape
    gaussian = partial(bits.normals, bits.stream_key(plan.seed, "lowrank"), count=PROBES)
    probes = generate(gaussian, np.arange(cols), PROBES, np.dtype(float), matrix.threads)
    probes -= basis @ (basis.T @ probes)
    products = Spool()
    try:
        gram = matrix.product_gram("Last pass", np.hstack([basis, probes]), products.add, width)
        qr = factor_spool(products, width, matrix.threads, gram[:width, :width])
    except BaseException:
        products.close()
        raise
    least_share = _chi_squared_floor(PROBES, FAILURE_CHANCE / plan.rank)

    def bounds(right: Array) -> Array:
        return np.asarray(np.linalg.norm(gram[width:, :width] @ right, axis=0) / least_share**0.5)

    return ritz_pairs(matrix, basis, products, qr, bounds)


def _is_promising(matrix: CentredDense, plan: Plan, squares: Array) -> bool:
    saving = 2.0 * matrix.moments.rows * matrix.source.cols * (plan.width - PROBES)
    is_mild = squares[0] < _MOST_SPREAD * squares[plan.rank - 1]
    return bool(matrix.can_be_rough and saving >= LEAST_SAVING and is_mild)


def _chi_squared_floor(degrees: int, chance: float) -> float:
    """An x with P(χ² < x) ≤ chance, since that is at most (x/2)^h / Γ(h + 1) for h = degrees/2."""
    half = degrees / 2
    return 2 * math.exp((math.log(chance) + math.lgamma(half + 1)) / half)
