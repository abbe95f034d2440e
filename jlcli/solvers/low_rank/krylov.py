"""Block Lanczos on MᵀM, with full reorthogonalisation and thick restarts.

Subspace iteration keeps only the last of V, MᵀMV, (MᵀM)²V and so on. This keeps them all, and takes
the best axes in their span. For axes a relative gap g from the rest, that needs about 1/√g passes
in place of 1/g.
"""

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.convergence import judge
from jlcli.solvers.low_rank.gram import singular_pairs
from jlcli.solvers.low_rank.plan import MOST_PASSES
from jlcli.solvers.low_rank.tall import inner_products, mix, orthonormalize, project_out

# The space holds so many blocks before it restarts, as far as they fit in the memory below.
_MOST_BLOCKS, _FEWEST_BLOCKS = 6, 3
_SPACE_BYTES = 256 << 20
# A steep spectrum converges in a step or two. A few more make it exact, for little.
_FEWEST_STEPS = 4


def converged_basis(matrix: Centred, start: Array, *, in_float32: bool) -> Array:
    """Improve orthonormal columns until the wanted axes have settled, or the passes run out."""
    width = start.shape[1]
    space = _KrylovSpace(matrix, start)
    steps = 0
    while True:
        space.multiply_newest(in_float32)
        steps += 1
        values, right = space.singular_pairs()
        residuals = space.residuals(right[:, :width])
        found = judge(matrix, values[:width], residuals, space.basis, right)
        is_done = found.meets_goals or (found.is_settled and steps >= _FEWEST_STEPS)
        if is_done or not has_passes_left(matrix) or not space.grow(values, right):
            return space.take_images(values[:width], right[:, :width])


def has_passes_left(matrix: Centred) -> bool:
    """For one more step, and then the three that may give, judge and measure the factors."""
    return matrix.passes + 4 <= MOST_PASSES


class _KrylovSpace:
    """An orthonormal basis V with MᵀM·V = V·gram, but for `_outside` in the newest columns."""

    def __init__(self, matrix: Centred, start: Array) -> None:
        self._matrix, self._threads = matrix, matrix.threads
        cols, self._width = start.shape
        blocks = int(np.clip(_SPACE_BYTES // start.nbytes, _FEWEST_BLOCKS, _MOST_BLOCKS))
        self._columns = np.empty((cols, blocks * self._width), order="F")
        self._gram = np.zeros((blocks * self._width,) * 2)
        self._newest = slice(0, self._width)
        self._columns[:, self._newest] = start
        self._outside = np.empty((cols, 0))

    @property
    def basis(self) -> Array:
        return self._columns[:, : self._newest.stop]

    def multiply_newest(self, in_float32: bool) -> None:
        """One pass."""
        newest, size = self._newest, self._newest.stop
        self._outside = self._matrix.normal_product(self._columns[:, newest], in_float32=in_float32)
        self._gram[:size, newest] = project_out(self._outside, self.basis, self._threads)

    def singular_pairs(self) -> tuple[Array, Array]:
        """Of M·V. The upper triangle is the accurate one where the first columns are strongest."""
        upper = np.triu(self._gram[: self._newest.stop, : self._newest.stop])
        return singular_pairs(upper + np.triu(upper, 1).T, self._matrix.plan.rank)

    def residuals(self, right: Array) -> Array:
        """Those of the axes V·right."""
        newest = right[self._newest]
        overlaps = inner_products(self._outside, self._outside, self._threads)
        return np.asarray(np.sqrt(np.abs(np.einsum("ij,ij->j", newest, overlaps @ newest))))

    def grow(self, values: Array, right: Array) -> bool:
        """Add the directions in which the last product left the space. False if there are none."""
        block = self._outside.copy()
        orthonormalize(block, self._threads)
        # Where the product hardly left the space, that has enlarged rounding errors that lie in it.
        project_out(block, self.basis, self._threads)
        kept_squares, directions = np.linalg.eigh(inner_products(block, block, self._threads))
        is_new = kept_squares > 0.5
        if not is_new.any():
            return False
        if not is_new.all():
            block = mix(block, directions[:, is_new], self._threads)
        orthonormalize(block, self._threads)
        size, added = self._newest.stop, block.shape[1]
        if size + added > len(self._gram):
            size = self._restart(values, right)
        self._newest = slice(size, size + added)
        self._columns[:, self._newest] = block
        return True

    def _restart(self, values: Array, right: Array) -> int:
        """Keep only the best axes, in whose terms the Gram matrix is diagonal. Returns how many."""
        kept = max(self._width, len(self._gram) // 3)
        mix(self.basis, right[:, :kept], self._threads)
        self._gram[:kept, :kept] = np.diag(values[:kept] ** 2)
        return kept

    def take_images(self, values: Array, right: Array) -> Array:
        """A basis for MᵀM times the axes V·right: one more iteration, which needs no pass."""
        images = self._outside @ right[self._newest]
        images += mix(self.basis, right * values**2, self._threads)
        orthonormalize(images, self._threads)
        return np.asarray(images)
