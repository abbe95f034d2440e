"""Least squares in rational arithmetic: a reference that has no rounding at all."""

from fractions import Fraction

import numpy as np

_SCALE = 2**160  # makes a whole number of every float64 above 2⁻¹⁰⁷


class ExactFit:
    """min ‖Wx - b‖² + ridge·‖x‖², where W is `a`, after a column of ones for an intercept."""

    def __init__(self, a, b, intercept=False, ridge=0):
        design = np.column_stack([np.ones(len(a)), a]) if intercept else a
        self.rows, self.unknowns = design.shape
        scaled = np.column_stack([design, b]) * float(_SCALE)
        assert (scaled == np.rint(scaled)).all()
        whole = np.vectorize(int, otypes=[object])(scaled)
        self.gram = whole.T @ whole * Fraction(1, _SCALE**2)
        self.penalties = np.full(self.unknowns, Fraction(ridge))
        if intercept:
            self.penalties[0] = Fraction(0)
        self.rank = _eliminate(self.gram[:-1, :-1].copy())
        self.target_squares = self.gram[-1, -1]
        if intercept:
            self.target_squares -= self.gram[0, -1] ** 2 / self.rows

        identity = np.eye(self.unknowns, dtype=int).astype(object)
        normal_matrix = self.gram[:-1, :-1] + np.diag(self.penalties)
        system = np.hstack([normal_matrix, self.gram[:-1, -1:], identity])
        _eliminate(system)
        self._solution = system[:, self.unknowns]
        self._inverse = system[:, self.unknowns + 1 :]

    @property
    def coefficients(self):
        return self._solution.astype(float)

    @property
    def best_loss(self):
        return self.loss(self._solution)

    @property
    def standard_errors(self):
        variance = self._squared_residual(self._solution) / (self.rows - self.unknowns)
        return np.sqrt((variance * self._inverse.diagonal()).astype(float))

    def residual_norm(self, x):
        return float(self._squared_residual(x)) ** 0.5

    def r_squared(self, x):
        return float(1 - self._squared_residual(x) / self.target_squares)

    def loss(self, x):
        """The root of the penalised sum of squares."""
        x = np.array([Fraction(value) for value in x])
        return float(self._squared_residual(x) + self.penalties @ (x * x)) ** 0.5

    def _squared_residual(self, x):
        weights = np.array([*map(Fraction, x), Fraction(-1)])
        return weights @ self.gram @ weights


def _eliminate(system):
    """Gauss-Jordan on a semidefinite matrix and what stands beside it. Returns the rank."""
    rank = 0
    for row in range(len(system)):
        if system[row, row] == 0:  # its whole row of the matrix is then 0: the unknown is free
            continue
        system[row] /= system[row, row]
        multipliers = system[:, row].copy()
        multipliers[row] = 0
        system -= np.outer(multipliers, system[row])
        rank += 1
    return rank
