"""Tails of the χ², Beta and binomial distributions.

SciPy has these, but importing `scipy.special` would double the time of a small job. The tests
compare the two.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from jlcli.core.blocks import Array

_TINY = 1e-300
_erfc = np.vectorize(math.erfc, otypes=[float])


def chi_square_tails(x: float, degrees: float) -> tuple[float, float]:
    """P(X < x) and P(X > x), the smaller of them to full relative accuracy."""
    a, x = degrees / 2, x / 2
    if x <= 0:
        return 0.0, 1.0
    front = math.exp(_log_power_over_gamma(a, x))
    if x < a + 1:
        below = front / _continued_fraction(a, _lower_gamma_terms(a, x))
        return below, 1 - below
    terms = ((-n * (n - a), x + 2 * n + 1 - a) for n in count(1))
    above = front / _continued_fraction(x + 1 - a, terms)
    return 1 - above, above


def beta_tails(x: float, a: float, b: float) -> tuple[float, float]:
    """P(X < x) and P(X > x), the smaller of them to full relative accuracy."""
    if not 0 < x < 1:
        return (0.0, 1.0) if x <= 0 else (1.0, 0.0)
    total = a + b
    front = math.exp(
        _log_power_over_gamma(a, total * x)
        + _log_power_over_gamma(b, total * (1 - x))
        - _log_power_over_gamma(total, total)
    )
    if x < (a + 1) / (total + 2):
        below = front / (a * _continued_fraction(1, _beta_terms(a, b, x)))
        return below, 1 - below
    above = front / (b * _continued_fraction(1, _beta_terms(b, a, 1 - x)))
    return 1 - above, above


def noncentral_chi_square_outside(low: Array, high: Array, degrees: int, shift: Array) -> Array:
    """P(X < low) + P(X > high) for the noncentrality `shift`, by a saddle-point approximation."""
    below = _erfc(-_normal_deviate(low, degrees, shift) / math.sqrt(2))
    above = _erfc(_normal_deviate(high, degrees, shift) / math.sqrt(2))
    return np.asarray((below + above) / 2)


def _normal_deviate(x: Array, degrees: int, shift: Array) -> Array:
    """Barndorff-Nielsen's r*: the normal value with the same tail as x."""
    scale = 2 * x / (degrees + np.sqrt(degrees**2 + 4 * shift * x))  # 1/(1 - 2θ) at the saddle θ
    step = np.where(np.abs(scale - 1) < 1e-6, 1e-6, scale - 1)  # the formula is 0/0 at the mean
    signed_root = np.sign(step) * np.sqrt(shift * step**2 + degrees * (step - np.log1p(step)))
    wald = step * np.sqrt(degrees / 2 + shift * (1 + step))
    return np.asarray(signed_root + np.log(wald / signed_root) / signed_root)


def binomial_upper_bound(hits: int, trials: int, confidence: float) -> float:
    """The exact (Clopper-Pearson) upper confidence bound on a probability."""
    if hits == trials:
        return 1.0
    return least_real(lambda p: beta_tails(p, hits + 1, trials - hits)[0] >= confidence, 1.0)


def least_real(holds: Callable[[float], bool], high: float) -> float:
    """The least x in (0, high] at which a rising condition holds, to 12 digits, from above."""
    low = 0.0
    while high - low > 1e-12 * high + 1e-18:
        middle = (low + high) / 2
        if holds(middle):
            high = middle
        else:
            low = middle
    return high


def _log_power_over_gamma(a: float, x: float) -> float:
    """log(xᵃ e⁻ˣ / Γ(a)), without the cancellation that the plain form has for a large a."""
    if a < 50 or x < a / 2:
        return a * math.log(x) - x - math.lgamma(a)
    excess = (x - a) / a
    stirling = 1 / (12 * a) - 1 / (360 * a**3) + 1 / (1260 * a**5)
    return a * (math.log1p(excess) - excess) + math.log(a / (2 * math.pi)) / 2 - stirling


def _lower_gamma_terms(a: float, x: float) -> Iterator[tuple[float, float]]:
    for m in count():
        yield -(a + m) * x, a + 2 * m + 1
        yield (m + 1) * x, a + 2 * m + 2


def _beta_terms(a: float, b: float, x: float) -> Iterator[tuple[float, float]]:
    for m in count():
        yield -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1
        yield (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1


def _continued_fraction(first: float, terms: Iterator[tuple[float, float]]) -> float:
    """first + a₁/(b₁ + a₂/(b₂ + ...)) by Lentz's method, in which _TINY stands in for a zero."""
    value = upper = first or _TINY
    lower, quiet_steps = 0.0, 0
    # Alternate terms can differ greatly in size, so one quiet step proves nothing.
    while quiet_steps < 2:
        numerator, denominator = next(terms)
        lower = 1 / ((denominator + numerator * lower) or _TINY)
        upper = (denominator + numerator / upper) or _TINY
        value *= upper * lower
        if abs(upper * lower - 1) > 2e-15:
            quiet_steps = 0
        else:
            quiet_steps += 1
    return value
