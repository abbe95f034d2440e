"""Least-squares problems on which a short sketch with discrete entries is worse than a Gaussian.

A discrete sketch can shrink a column with few nonzeros to nothing, or nearly, and its coefficient
is then lost. As in `fits`, k is the sketch's height, d the number of coefficients, and the squared
residual may exceed the best by a share γ = (1 + ε)² - 1.

The problems are these. The first is exact for one column, and to first order for d of them.

- Flat columns with 2 to 4 nonzeros (one for `achlioptas`), and a dense residual.
- An identity block, two of whose rows get the same image, by a union bound.
- One column and the residual in the same two rows, exactly.
- Two columns and the residual in the same three rows, exactly. Others add their Gaussian share.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import combinations_with_replacement, product

import numpy as np

from jlcli.bounds.collisions import collision_law, part_law
from jlcli.bounds.laws import FIRST_ORDER_TOLERANCE, gaussian_fit_tail
from jlcli.core.blocks import Array

# λ ↦ E exp(-λk‖Su‖²), the Laplace transform of the sketched length of a unit column u.
Laplace = Callable[[Array], Array]

# Past this height three rows are no harder than the other problems, and their law is costly.
TALLEST_FOR_THREE_ROWS = 128
_NODES = 64
_ANGLES = (np.arange(_NODES) + 0.5) * (math.pi / 2 / _NODES)  # the midpoint rule on (0, π/2)


def hard_columns_tail(laplace: Laplace, k: int, d: int, eps: float) -> float:
    """The tail with one such column, which is exact, or with d of them, to first order."""
    gaussian = gaussian_fit_tail(k, d, eps)
    extra = _extra_chance(laplace, k, d, eps)
    return max(gaussian + extra, (gaussian + d * extra) / FIRST_ORDER_TOLERANCE)


def _extra_chance(laplace: Laplace, k: int, d: int, eps: float) -> float:
    """How much more often a fit fails than with a Gaussian sketch, owing to one column u.

    Let the other columns and the residual be spread over many rows. The squared ratio to the best
    residual is then exactly eʸ(1 + g²/(k‖Su‖²)), with g normal and e⁻ʸ from a Beta law. Craig's
    formula, P(g² > x) = the mean over θ of exp(-x/(2 sin²θ)), turns its tail into `laplace`.
    """
    limit = 2 * math.log1p(eps)
    spent, weights = _other_columns(k, d, limit)
    rates = np.expm1(limit - spent)[:, None] / (2 * np.sin(_ANGLES) ** 2)
    gaussian = np.exp(-k / 2 * np.log1p(2 * rates))
    return float(weights @ (laplace(rates) - gaussian).mean(axis=1))


def _other_columns(k: int, d: int, limit: float) -> tuple[Array, Array]:
    """Nodes and weights for the law of y, from 0 to `limit`."""
    if d == 1:
        return np.zeros(1), np.ones(1)
    a, b = (k - d + 1) / 2, (d - 1) / 2
    nodes = limit * np.sin(_ANGLES) ** 2  # this smooths the square roots at both ends
    widths = limit * np.sin(2 * _ANGLES) * (math.pi / 2 / _NODES)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    log_density = -a * nodes + (b - 1) * np.log(-np.expm1(-nodes)) - log_beta
    return nodes, widths * np.exp(log_density)


def achlioptas_laplace(k: int) -> Laplace:
    """For a column with one nonzero: each row of its sketch is zero with chance 2/3."""
    return lambda rates: np.exp(k * np.log1p(np.expm1(-3 * rates) / 3))


def sparse_laplace(k: int, s: int, t: int) -> Laplace:
    """For a flat column with t nonzeros, under the sparse map with s parts."""
    return partial(_sparse_laplace, k, s, t)


def _sparse_laplace(k: int, s: int, t: int, rates: Array) -> Array:
    """The parts are independent, so their transforms multiply."""
    rows, larger_parts = divmod(k, s)
    total = np.ones_like(rates)
    for part_rows, parts in ((rows, s - larger_parts), (rows + 1, larger_parts)):
        law = part_law((1,) * t, part_rows)
        lengths = (1 + 2 * law.values / t) * k / s
        total *= (np.exp(-rates[..., None] * lengths) @ law.chances) ** parts
    return total


def equal_columns_chance(k: int, s: int, d: int) -> float:
    """A union bound on the sparse map giving two of d rows the same image, up to its sign.

    An identity block then loses rank.
    """
    rows, larger_parts = divmod(k, s)
    same_image = (2.0 * rows) ** (larger_parts - s) * (2.0 * rows + 2) ** -larger_parts
    return float(d * (d - 1) * same_image)


def two_row_tail(k: int, s: int, eps: float) -> float:
    """The sparse map's worst tail when one column and the residual share the same two rows.

    With the column (cos φ, sin φ), the residual (-sin φ, cos φ) and c the inner product of the two
    rows' images, the coefficient is off by c·cos 2φ / (1 + c·sin 2φ).
    """
    law = collision_law(k, s, (1, 1), 1e-130)
    products = law.values / s
    doubled = np.concatenate([[0.0], _ANGLES])[:, None]
    allowed = math.sqrt(eps * (2 + eps)) * (1 + products * np.sin(doubled))
    failing = np.abs(products * np.cos(doubled)) > allowed
    return float(np.where(failing, law.chances, 0.0).sum(axis=1).max())


def three_row_tail(k: int, s: int, eps: float) -> float:
    """The sparse map's worst tail when two columns and the residual share the same three rows."""
    chances, squared_ratios = _three_row_outcomes(k, s)
    return float(np.where(squared_ratios > (1 + eps) ** 2, chances, 0.0).sum(axis=1).max())


@lru_cache(maxsize=4)
def _three_row_outcomes(k: int, s: int) -> tuple[Array, Array]:
    """The chance of each Gram matrix G of the rows' images, and its ratio for each residual r.

    The fit's residual is along x = adj(G)·r, and its squared ratio to the best is ‖x‖²‖r‖²/⟨x, r⟩².
    Signs and order do not matter, so r runs over rising triples of small whole numbers.
    """
    law = _three_row_law(k, s)
    a, b, c = (
        indices - s for indices in np.nonzero(law)
    )  # sG is [[s, a, b], [a, s, c], [b, c, s]]
    adjugates = np.array(
        [
            [s * s - c * c, b * c - a * s, a * c - b * s],
            [b * c - a * s, s * s - b * b, a * b - c * s],
            [a * c - b * s, a * b - c * s, s * s - a * a],
        ],
        float,
    )
    squared_ratios = []
    for triple in combinations_with_replacement(range(6), 3):
        if math.gcd(*triple) == 1:
            best = np.array(triple, float)
            fitted = np.tensordot(best, adjugates, axes=1)
            lengths, overlaps = (fitted**2).sum(axis=0) * (best @ best), (best @ fitted) ** 2
            lost_rank = np.full(len(lengths), np.inf)
            squared_ratios.append(np.divide(lengths, overlaps, out=lost_rank, where=overlaps > 0))
    return law[law > 0], np.array(squared_ratios)


def _three_row_law(k: int, s: int) -> Array:
    """The joint law of the signed collision counts of three rows' three pairs, each offset by s."""
    rows, larger_parts = divmod(k, s)
    law = np.ones((1, 1, 1))
    for part_rows in [rows] * (s - larger_parts) + [rows + 1] * larger_parts:
        size = len(law)
        wider = np.zeros((size + 2,) * 3)
        for counts in product((-1, 0, 1), repeat=3):
            place = tuple(slice(count + 1, count + 1 + size) for count in counts)
            wider[place] += _three_row_part(counts, 1 / part_rows) * law
        law = wider
    return law


def _three_row_part(counts: tuple[int, ...], collision: float) -> float:
    """The chance of these counts in one part, where a pair collides with chance `collision`."""
    colliding_pairs = len(counts) - counts.count(0)
    if colliding_pairs == 0:
        return (1 - collision) * max(0.0, 1 - 2 * collision)
    if colliding_pairs == 1:
        return collision * (1 - collision) / 2
    if math.prod(counts) == 1:  # all three share a row, with one of four patterns of signs
        return collision**2 / 4
    return 0.0
