import decimal
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jlcli
from jlcli.bounds import laws, sparsity, tails
from jlcli.bounds.goal import Goal, least_k
from jlcli.reports.wording.numbers import rounded_up
from jlcli.transforms import METHODS


@pytest.mark.parametrize(
    ("n", "d", "eps", "signs", "gaussian", "rotation"),
    [
        (1_000, 4_096, 0.1, 7_895, 6_460, 2_483),
        (5_000, 784, 0.2, 2_497, 2_053, 573),
        (100_000, 3_072, 0.2, 3_189, 2_716, 1_365),
        (1_000_000, 1_536, 0.5, 774, 602, 397),
    ],
)
def test_reference_dimensions(n, d, eps, signs, gaussian, rotation):
    wanted = dict.fromkeys(["rademacher", "achlioptas"], signs)
    wanted |= dict.fromkeys(["gaussian", "sparse"], gaussian)
    wanted |= dict.fromkeys(["orthogonal", "fjlt", "auto"], rotation)
    assert {name: jlcli.target_dim(n, d, eps=eps, method=name) for name in wanted} == wanted


@given(st.floats(0, 8), st.floats(-9, 9))
def test_chi_square_tails_match_scipy(digits, deviations):
    degrees = round(10**digits)
    x = degrees * math.exp(deviations * math.sqrt(2 / degrees) / 2)
    wanted = stats.chi2.cdf(x, degrees), stats.chi2.sf(x, degrees)
    assert tails.chi_square_tails(x, degrees) == pytest.approx(wanted, rel=1e-6, abs=1e-290)


@given(st.floats(0, 6), st.floats(0, 9), st.floats(-9, 9))
def test_beta_tails_match_scipy(a_digits, b_digits, deviations):
    a, b = round(10**a_digits) / 2, round(10**b_digits) / 2
    law = stats.beta(a, b)
    x = law.mean() + deviations * law.std()
    assert tails.beta_tails(x, a, b) == pytest.approx((law.cdf(x), law.sf(x)), rel=1e-5, abs=1e-290)


@pytest.mark.parametrize(("degrees", "shift"), [(20, 0), (20, 400), (200, 2e4), (10_000, 1e6)])
@pytest.mark.parametrize("deviations", [0, 0.5, 2, 3, 9])
def test_noncentral_tails_match_scipy(degrees, shift, deviations):
    law = stats.ncx2(degrees, max(shift, 1e-9))
    low, high = law.mean() * np.exp(np.array([-1, 1]) * deviations * law.std() / law.mean())
    found = tails.noncentral_chi_square_outside(low, high, degrees, np.array(shift))
    assert found == pytest.approx(law.cdf(low) + law.sf(high), rel=0.005, abs=0)


@pytest.mark.parametrize(("hits", "trials"), [(0, 1), (0, 20_000), (3, 100), (99, 100), (5, 10**8)])
def test_binomial_bound_matches_scipy(hits, trials):
    wanted = stats.beta.ppf(0.95, hits + 1, trials - hits)
    assert tails.binomial_upper_bound(hits, trials, 0.95) == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "sample"])
@pytest.mark.parametrize(
    "goal",
    [
        Goal("all-pairs", 0.3, 0.05, 40),
        Goal("per-pair", 0.1, 0.01),
        Goal("subspace", 0.4, 0.01, rank=7),
    ],
)
@pytest.mark.parametrize("d", [5_000, 10**12])
def test_k_is_least_and_buys_its_eps_back(method, goal, d):
    family = METHODS[method]
    k = family.needed_dim(d, goal)
    assert family.bought_eps(d, k, goal) <= goal.eps
    assert family.bought_eps(d, k - 1, goal) > goal.eps


def test_closed_forms():
    def subspace(method):
        return jlcli.target_dim(None, 10**9, eps=0.2, guarantee="subspace", rank=9, method=method)

    assert subspace("gaussian") == math.ceil(
        ((3 + math.sqrt(2 * math.log(200))) / (1.2**0.5 - 1)) ** 2
    )
    assert subspace("countsketch") == 225_000
    assert jlcli.target_dim(None, 10**9, guarantee="per-pair", method="countsketch") == 20_000
    assert least_k(lambda k: laws.gaussian_fit_tail(k, 100, 0.1) <= 0.01) == 764


def test_reference_sparsity():
    pairs = math.comb(50_000, 2)
    assert pairs * sparsity.flat_tail(2_560, 32, 3, 0.2) == pytest.approx(3.1, abs=0.05)
    assert pairs * sparsity.flat_tail(2_560, 64, 3, 0.2) == pytest.approx(0.0013, abs=0.00005)


@pytest.mark.parametrize("t", [2, 3, 4])
def test_flat_tail_matches_enumeration(t):
    def part(size):
        entries = np.vstack([np.eye(size), -np.eye(size)])
        return [np.square(sum(choice)).sum() for choice in itertools.product(entries, repeat=t)]

    lengths = np.add.outer(part(3), part(4)) / (2 * t)
    assert sparsity.flat_tail(7, 2, t, 0.45) == pytest.approx(np.mean(abs(lengths - 1) >= 0.45))


def test_nonzeros_are_the_fewest_that_fit():
    goal = Goal("all-pairs", 0.2, 0.01, 50_000)
    fitting = (
        s
        for s in range(1, 100)
        if all(sparsity.flat_tail(2_562, s, t, 0.2) <= goal.budget for t in (2, 3, 4))
    )
    assert sparsity.fewest_nonzeros(2_562, goal) == next(fitting)


def test_a_printed_bound_is_rounded_up_as_decimal_arithmetic_does_it():
    values = [0.0, 0.25, 0.991, 99.5, 5e-324, *(10 ** np.linspace(-40, 40, 500)).tolist()]
    for value in values:
        for digits in (1, 2, 3):
            wanted = decimal.Context(digits, decimal.ROUND_CEILING).create_decimal(repr(value))
            assert rounded_up(value, digits) == float(wanted)
