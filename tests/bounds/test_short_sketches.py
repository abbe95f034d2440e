"""The heights of regression sketches, on problems that are hard for short discrete ones."""

import itertools

import numpy as np
import pytest
from reference import most_failures
from scipy import integrate, stats

from jlcli.bounds import fits, short_sketches
from jlcli.core.blocks import Csr
from jlcli.transforms import METHODS


def every_sparse_sketch(part_sizes, rows):
    """All the equally likely sketches of a problem with this many rows."""
    parts = []
    for size in part_sizes:
        entries = np.vstack([np.eye(size), -np.eye(size)])
        choices = itertools.product(entries, repeat=rows - 1)
        parts.append([np.column_stack([entries[0], *choice]) for choice in choices])
    sketches = np.array([np.vstack(choice) for choice in itertools.product(*parts)])
    return sketches / len(part_sizes) ** 0.5


def misses(sketched, eps):
    """Which fits miss, given sketches of orthonormal columns followed by the unit residual."""
    gram = sketched.transpose(0, 2, 1) @ sketched
    columns, overlaps = gram[:, :-1, :-1], gram[:, :-1, -1:]
    lost_rank = np.linalg.eigvalsh(columns)[:, 0] < 1e-9
    errors = np.linalg.solve(columns + 1e-12 * np.eye(columns.shape[1]), overlaps)
    return lost_rank | (np.square(errors).sum(axis=(1, 2)) > eps * (2 + eps))


def basis_ending_in(residual):
    return np.linalg.svd(np.array([residual], float))[2][::-1].T


@pytest.mark.parametrize("eps", [0.13, 0.47, 0.91])
def test_problems_in_two_and_three_rows_match_enumeration(eps):
    sketches = every_sparse_sketch([1, 2, 2, 2], rows=2)
    angles = np.linspace(0, np.pi / 4, 300)
    worst = max(
        misses(sketches @ basis_ending_in([np.cos(a), np.sin(a)]), eps).mean() for a in angles
    )
    assert short_sketches.two_row_tail(7, 4, eps) == pytest.approx(worst)

    sketches = every_sparse_sketch([2, 3, 3], rows=3)
    sketches, counts = np.unique(sketches.transpose(0, 2, 1) @ sketches, axis=0, return_counts=True)
    values, vectors = np.linalg.eigh(sketches)
    roots = np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.transpose(0, 2, 1)
    residuals = list(itertools.combinations_with_replacement(range(6), 3))[1:]
    worst = max(counts @ misses(roots @ basis_ending_in(r), eps) for r in residuals) / counts.sum()
    assert short_sketches.three_row_tail(8, 3, eps) == pytest.approx(worst)


def one_column_tail(lengths, chances, eps):
    """With a dense residual, the excess is g²/length for a normal g."""
    return chances @ stats.chi2.sf(eps * (2 + eps) * lengths, 1)


@pytest.mark.parametrize(("k", "eps"), [(6, 0.9), (41, 0.5), (300, 0.1)])
def test_one_hard_column_matches_the_binomial_law(k, eps):
    kept = np.arange(k + 1)
    for laplace, chance in (
        (short_sketches.sparse_laplace(k, k, 2), 1 / 2),
        (short_sketches.achlioptas_laplace(k), 1 / 3),
    ):
        wanted = one_column_tail(kept / chance, stats.binom.pmf(kept, k, chance), eps)
        found = short_sketches.hard_columns_tail(laplace, k, 1, eps)
        assert found == pytest.approx(wanted, rel=1e-6, abs=0)


def test_further_columns_match_an_integral():
    k, d, eps, kept = 45, 4, 0.6, np.arange(46)
    others, chances = stats.beta((k - d + 1) / 2, (d - 1) / 2), stats.binom.pmf(kept, k, 1 / 3)
    least = (1 + eps) ** -2

    def integrand(share):
        return others.pdf(share) * one_column_tail(3 * kept, chances, (share / least) ** 0.5 - 1)

    one = others.cdf(least) + integrate.quad(integrand, least, 1, epsabs=0, epsrel=1e-6)[0]
    gaussian = stats.f.sf(eps * (2 + eps) * (k - d + 1) / d, d, k - d + 1)
    wanted = (gaussian + d * (one - gaussian)) / 1.01
    assert fits.achlioptas_short_tail(k, d, eps) == pytest.approx(wanted, rel=1e-3, abs=0)


@pytest.mark.parametrize("delta", [0.1, 0.01, 1e-4, 1e-9])
@pytest.mark.parametrize("eps", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(("method", "chance"), [("rademacher", 1 / 2), ("achlioptas", 1 / 3)])
def test_sign_sketches_keep_their_hardest_column(method, chance, eps, delta):
    k = METHODS[method].fit_law.needed_rows(1, eps, delta)
    kept = np.arange(k + 1)
    assert one_column_tail(kept / chance, stats.binom.pmf(kept, k, chance), eps) <= delta


def test_six_rows_of_signs_promise_nothing():
    """They cancel a column with two ones once in 64 times."""
    assert fits.SPARSE_FIT.bought_eps(6, 1, 0.01) is None
    assert fits.SPARSE_FIT.needed_rows(1, 0.9, 0.01) == 7


@pytest.mark.parametrize(
    ("residual", "eps", "delta"),
    [
        ((0, 0, 1), 0.9, 0.01),
        ((1, 2, 4), 0.7, 0.01),
        ((1, 3), 0.5, 0.01),
        ((1, 1, 2, 3), 0.9, 0.01),
    ],
)
def test_the_real_sparse_sketch_keeps_problems_in_few_rows(residual, eps, delta):
    trials, rows, family = 30_000, len(residual), METHODS["sparse"]
    k = family.fit_law.needed_rows(rows - 1, eps, delta)
    # Problems on separate rows meet independent parts of the map.
    count = trials * rows
    identity = Csr(np.arange(count + 1), np.arange(count), np.ones(count), fits.ENDLESS)
    images = family.for_fit(k, 0, rows - 1).operator(identity.dtype)(identity)
    sketches = images.reshape(trials, rows, k).transpose(0, 2, 1)
    assert misses(sketches @ basis_ending_in(residual), eps).sum() <= most_failures(trials, delta)


@pytest.mark.parametrize(("d", "k"), [(2, 55), (3, 70), (6, 108)])
def test_released_heights_that_were_right_are_kept(d, k):
    assert fits.SPARSE_FIT.needed_rows(d, 0.1, 0.01) == k
    assert fits.SPARSE_FIT.bought_eps(k, d, 0.01) <= 0.1
