"""A solution in the problem's own units, with the figures that say how good it is."""

from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.distances import column_lengths
from jlcli.records.fit import FitMode
from jlcli.solvers.least_squares.dependence import dependent_columns, nearly_dependent_columns
from jlcli.solvers.least_squares.factorization import Factorization, ranked_svd
from jlcli.solvers.least_squares.problem import Problem, StandIn, Tally
from jlcli.solvers.least_squares.refinement import Refined
from jlcli.solvers.least_squares.sweep import Residual
from jlcli.solvers.linalg import UNIT_ROUNDOFF, quotient, require_no_overflow, triangular_factor

# A residual within this factor of what rounding the coefficients does to it is mostly rounding.
_ROUNDING_MARGIN = 100
# The largest share of the loss that can be put down to the sketch: ten times the best residual.
_MOST_AVOIDABLE = 0.99
# In directions that the matrix lacks, the gradient is far below this share of the residual.
_LOST_GRADIENT = 1e-8


@dataclass(frozen=True)
class Fit:
    """The arrays have a column or an entry for each target."""

    mode: FitMode
    coefficients: Array
    tally: Tally
    rank: int  # of the design matrix, whatever the ridge
    # How many directions the solution uses, if it leaves out some that might have improved it.
    truncated_rank: int | None
    residual_norms: Array
    r_squared: Array  # NaN for a target that does not vary
    measured: bool  # whether the two above are true, and not estimated from the sketch
    at_rounding_level: Array  # whether the residual is too small to tell from rounding
    excess: Array  # the residual over the best in the directions used; infinite if it is far more
    dependent: Array  # whether the data leaves each coefficient undetermined
    nearly_dependent: Array  # whether it does so but for float32's rounding
    standard_errors: Array | None = None  # NaN for a dependent column
    sketch_errors: Array | None = None
    sketch_lost_rank: bool = False  # whether the data has directions that its sketch lacks
    iterations: int = 0
    backward_error: float | None = None


@dataclass(frozen=True)
class Assessor:
    """Makes a `Fit` of what a solver found for the shifted and scaled problem."""

    problem: Problem
    stand_in: StandIn
    factors: Factorization

    def direct(self, x: Array) -> Fit:
        """The solution of an exact factorisation, or one that differs from that by rounding."""
        factors = self.factors
        fit = self._fit("direct", x, factors.residual_norms, factors.target_norms)
        return replace(fit, standard_errors=self._standard_errors(fit))

    def refined(self, refined: Refined) -> Fit:
        fit = self._fit("precise", refined.x, refined.residual_norms, self.factors.target_norms)
        return replace(
            fit,
            standard_errors=self._standard_errors(fit),
            iterations=refined.iterations,
            backward_error=refined.backward_error,
        )

    def measured_sketch(self, residual: Residual) -> Fit:
        """The solution of the sketch, whose true residual a second pass has given."""
        factors = self.factors
        squares = residual.target_squares
        if self.problem.intercept:
            squares = np.maximum(squares - residual.target_sums**2 / self.stand_in.tally.weight, 0)
        fit = self._fit("sketch", factors.x, np.sqrt(residual.squared_norms), np.sqrt(squares))
        if self._sketch_lost_rank(residual):
            return replace(fit, sketch_lost_rank=True, truncated_rank=factors.rank)
        # The preconditioned gradient measures ‖W(x - best)‖, once its bias is taken out.
        gradient = self._free_share * factors.preconditioner.T @ residual.gradient
        losses = np.square(self._root_losses(factors.x, np.sqrt(residual.squared_norms)))
        is_telling = (losses > 0) & ~fit.at_rounding_level
        avoidable = quotient(np.square(gradient).sum(axis=0), losses, where=is_telling)
        excess = np.where(avoidable < _MOST_AVOIDABLE, (1 - avoidable) ** -0.5, np.inf)
        return replace(fit, excess=excess, sketch_errors=self._sketch_errors())

    def unmeasured_sketch(self) -> Fit:
        """The solution of the sketch, for a stream that cannot be read again."""
        factors = self.factors
        # A fit to the sketch looks better there than the best fit is, and is worse by as much.
        residual_norms = factors.residual_norms / self._free_share
        fit = self._fit("sketch", factors.x, residual_norms, factors.target_norms)
        excess = np.where(fit.at_rounding_level, 1.0, self._free_share**-0.5)
        return replace(fit, measured=False, excess=excess, sketch_errors=self._sketch_errors())

    @property
    def _free_share(self) -> float:
        """The sketch's degrees of freedom, as a share of its rows."""
        height = len(self.stand_in.matrix)
        return max(1, height - self.factors.rank) / height

    def _fit(self, mode: FitMode, x: Array, residual_norms: Array, target_norms: Array) -> Fit:
        problem, scales = self.problem, self.factors.target_scales
        coefficients = self._unshifted(x / scales, self.stand_in.shift[problem.unknowns :])
        require_no_overflow(coefficients)
        root_losses = self._root_losses(x, residual_norms) / scales
        # The most by which rounding the coefficients to float64 moves the fitted values.
        rounding = UNIT_ROUNDOFF * self._full_lengths @ np.abs(coefficients)
        unexplained = np.where(target_norms > 0, residual_norms / target_norms, np.nan)
        return Fit(
            mode=mode,
            coefficients=coefficients,
            tally=self.stand_in.tally,
            rank=self.factors.design_rank,
            truncated_rank=self._truncated_rank(),
            residual_norms=residual_norms / scales,
            r_squared=1 - unexplained**2,
            measured=True,
            at_rounding_level=root_losses < _ROUNDING_MARGIN * rounding,
            excess=np.ones(problem.targets),
            dependent=dependent_columns(problem, self.stand_in, self.factors),
            nearly_dependent=nearly_dependent_columns(problem, self.factors, self._full_lengths),
        )

    def _unshifted(self, x: Array, target_shift: Array | float = 0.0) -> Array:
        """Coefficients of the shifted columns, as coefficients of the original ones."""
        x = x.copy()
        if self.problem.intercept:
            x[0] += target_shift - self.stand_in.shift[1 : self.problem.unknowns] @ x[1:]
        return x

    def _root_losses(self, x: Array, residual_norms: Array) -> Array:
        penalised = x[self.problem.first_feature :] * self.problem.ridge**0.5
        return np.asarray(np.hypot(residual_norms, column_lengths(penalised)))

    @property
    def _full_lengths(self) -> Array:
        """About those of W's columns before the shift."""
        shift, weight = self.stand_in.shift[: self.problem.unknowns], self.stand_in.tally.weight
        return np.asarray(self.factors.column_lengths + np.abs(shift) * weight**0.5)

    def _truncated_rank(self) -> int | None:
        problem, stand_in = self.problem, self.stand_in
        columns = problem.unknowns
        if problem.ridge == 0:  # columns of zeros can add nothing
            columns = int(np.count_nonzero(stand_in.matrix[:, :columns].any(axis=0)))
        rank = self.factors.rank
        return rank if rank < min(stand_in.tally.rows, columns) else None

    def _sketch_lost_rank(self, residual: Residual) -> bool:
        """Whether the residual could be cut in a direction that the sketch does not have."""
        problem, factors = self.problem, self.factors
        if problem.ridge > 0 or factors.rank == problem.unknowns:
            return False
        design = triangular_factor(self.stand_in.matrix[:, : problem.unknowns])
        _, _, right = ranked_svd(design / factors.column_lengths)
        gradient = residual.gradient / factors.column_lengths[:, None]
        outside = np.linalg.norm(gradient - right.T @ (right @ gradient), axis=0)
        return bool((outside > _LOST_GRADIENT * np.sqrt(residual.squared_norms)).any())

    def _standard_errors(self, fit: Fit) -> Array | None:
        """s·√diag((WᵀW)⁻¹), where s² is the squared residual for each degree of freedom.

        Where columns are dependent, any generalised inverse gives the others the same errors.
        """
        problem, factors = self.problem, self.factors
        rows = fit.tally.rows
        if problem.ridge > 0 or rows <= problem.unknowns:
            return None
        degrees_of_freedom = rows - factors.rank
        sensitivities = column_lengths(self._unshifted(factors.preconditioner).T)
        sensitivities[fit.dependent] = np.nan
        return np.outer(sensitivities, fit.residual_norms / degrees_of_freedom**0.5)

    def _sketch_errors(self) -> Array | None:
        """The standard deviation of each coefficient over the seeds, about the exact solution.

        The rows of a Gaussian sketch are independent draws whose best fit is the exact solution. So
        these are the usual standard errors of the regression on the sketch, in their sandwich form
        if there is a ridge.
        """
        if self._truncated_rank() is not None:
            return None  # the exact solution may lie anywhere along the dropped directions
        problem, factors = self.problem, self.factors
        design = self.stand_in.matrix[:, : problem.unknowns]
        preconditioner = self._unshifted(factors.preconditioner)
        if problem.ridge == 0:
            degrees_of_freedom = max(1, len(design) - factors.rank)
            errors = np.outer(column_lengths(preconditioner.T), factors.residual_norms)
        else:
            basis = design @ factors.preconditioner
            degrees_of_freedom = max(1, len(design) - np.square(basis).sum())
            errors = np.outer(column_lengths(basis @ preconditioner.T), factors.residual_norms)
            # The residual is not orthogonal to the columns: its gradient balances the penalty's.
            penalised = slice(problem.first_feature, None)
            gradient = factors.preconditioner[penalised].T @ (problem.ridge * factors.x[penalised])
            errors = np.hypot(errors, preconditioner @ gradient)
        return np.asarray(errors / factors.target_scales / degrees_of_freedom**0.5)
