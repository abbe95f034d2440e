"""The two ways to a basis that holds the leading right singular vectors."""

from functools import partial

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels import bits
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.gram import leading_axes
from jlcli.solvers.low_rank.plan import Plan
from jlcli.solvers.low_rank.probes import confirm_by_probes
from jlcli.solvers.low_rank.ritz import RitzPairs, rayleigh_ritz
from jlcli.solvers.low_rank.tall_qr import orthonormalize
from jlcli.transforms.dense import generate

# Float32 will do while the squared singular values span less than this:
_FLOAT32_SPREAD = 1e8  # the wanted ones, where it is the matrix's own precision
_SHORT_CUT_SPREAD = 1e6  # all in the basis, where it only saves time
_UNCONVERGED = 1e-4  # an error of iteration that hides float32's rounding


def by_subspace_iteration(matrix: Centred, plan: Plan) -> RitzPairs:
    """Multiply a Gaussian basis by MᵀM, once and then once more for each iteration."""
    gaussian = partial(bits.normals, bits.stream_key(plan.seed, "lowrank"), count=plan.width)
    columns = np.arange(matrix.source.cols)
    basis = generate(gaussian, columns, plan.width, np.dtype(float), matrix.threads)
    # Sparse rows are multiplied in float64, but for this short cut.
    takes_short_cut = matrix.can_be_rough and matrix.dtype == np.float64
    is_exact = plan.width == min(matrix.moments.rows, matrix.source.cols)
    rough = matrix.can_be_rough and not is_exact
    if takes_short_cut and plan.iterations == 0:
        rough = False
    done, total = 0, plan.iterations + 1
    while done < total:
        basis = matrix.normal_product(f"Pass {done + 1} of {total + 1}", basis, rough=rough)
        squares = np.abs(np.diag(orthonormalize(basis, matrix.threads)))  # estimates of σ²
        done += 1
        if rough and _is_too_steep(matrix, plan, squares):
            rough = False
            if takes_short_cut:
                total += 1  # that pass blurred the weak axes, so it does not count
        elif rough and takes_short_cut and done == total - 1:
            rough = not _converges_to_rounding(plan, squares)
    return rayleigh_ritz(matrix, "Last pass", basis, rough=rough)


def _is_too_steep(matrix: Centred, plan: Plan, squares: Array) -> bool:
    if matrix.dtype == np.float32:
        return bool(squares.max() >= _FLOAT32_SPREAD * squares[: plan.rank].min())
    return bool(squares.max() >= _SHORT_CUT_SPREAD * squares.min())


def _converges_to_rounding(plan: Plan, squares: Array) -> bool:
    """Whether iteration will leave the last axis so accurate that float32's rounding would show."""
    error_kept_by_a_pass = squares.min() / squares[: plan.rank].min()
    return bool(error_kept_by_a_pass ** (plan.iterations + 1) < _UNCONVERGED)


def by_gram_matrix(matrix: Centred, plan: Plan) -> RitzPairs:
    """Take the Gram matrix's leading eigenvectors, and mend them if squaring has blurred them.

    The first remedy is to do it all in float64. The second is subspace iteration, which is fast
    on the steep spectra that squaring harms.
    """
    rough = matrix.dtype == np.float32
    axes = leading_axes(matrix, plan)
    if confirmed := confirm_by_probes(matrix, plan, axes):
        return confirmed
    pairs = rayleigh_ritz(matrix, "Last pass", axes.basis, rough=rough)
    try:
        if not pairs.is_exact(plan.rank) and matrix.gather_finer_gram():
            rough = False
            pairs.close()
            pairs = rayleigh_ritz(matrix, "Refining", leading_axes(matrix, plan).basis, rough=rough)
        for _ in range(plan.iterations):
            excess = pairs.excess(plan.rank)
            if excess <= 1:
                break
            assert pairs.image is not None  # only probed pairs lack it
            basis = pairs.image @ pairs.right
            orthonormalize(basis, matrix.threads)
            pairs.close()
            pairs = rayleigh_ritz(matrix, "Refining", basis, rough=rough)
            stalled = pairs.excess(plan.rank) > excess / 2
            if stalled and pairs.converged_count(plan.rank) == plan.rank:
                break
    except BaseException:
        pairs.close()
        raise
    return pairs
