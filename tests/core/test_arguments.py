"""Numbers from a caller become plain Python numbers, or are refused."""

from fractions import Fraction

import numpy as np
import pytest

from jlcli.bounds.goal import Goal
from jlcli.core.arguments import fraction, real_number, whole_number
from jlcli.errors import JLError

NOT_NUMBERS = [True, np.True_, "10", "0.5", b"1", [1], np.array([1, 2]), 1j, np.nan, np.inf]


@pytest.mark.parametrize("value", [10, 10.0, np.uint8(10), np.float32(10), np.array(10)])
def test_a_whole_number_becomes_an_int(value):
    number = whole_number("-k", value)
    assert (type(number), number) == (int, 10)


def test_large_whole_numbers_are_exact_and_none_stays():
    assert whole_number("--seed", np.int64(2**63 - 1), least=0) == 2**63 - 1
    assert whole_number("-k", None) is None


@pytest.mark.parametrize("value", [*NOT_NUMBERS, 0, -1, 2.5, 2**63, 2.0**63])
def test_other_counts_are_refused(value):
    with pytest.raises(JLError, match="`k` must be a whole number from 1"):
        whole_number("-k", value)


@pytest.mark.parametrize("value", [0.5, np.float64(0.5), np.float16(0.5), Fraction(1, 2)])
def test_a_fraction_becomes_a_float(value):
    for number in (fraction("eps", value), real_number("--ridge", value, least=0)):
        assert (type(number), number) == (float, 0.5)


@pytest.mark.parametrize("value", [*NOT_NUMBERS, None, -0.5, 10**400])
def test_other_fractions_are_refused(value):
    with pytest.raises(JLError, match="eps must lie strictly between 0 and 1"):
        fraction("eps", value)
    with pytest.raises(JLError, match="`ridge` must be a finite number of at least 0"):
        real_number("--ridge", value, least=0)


def test_a_goal_holds_plain_numbers():
    goal = Goal("all-pairs", np.float64(0.5), np.float32(0.25), np.int32(100_000))
    assert [type(value) for value in (goal.eps, goal.delta, goal.points)] == [float, float, int]
    assert goal.budget == 0.25 / 4_999_950_000
