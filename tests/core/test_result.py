import numpy as np
import pytest
from scipy.stats import sem

from ketwise.core import Circuit, InputError, KetwiseWarning, Result, get_backend, joint_expectation


def test_counts_and_probabilities_use_one_order():
    result = Result.from_counts({"10": 3, "01": 1})
    assert result.shots == 4
    assert result.probabilities.tolist() == [0, 0.25, 0.75, 0]
    assert Result([0, 0, 1, 0]).sample(5, np.random.default_rng(0)).counts == {"10": 5}


def test_expectation_is_the_sample_mean_with_its_standard_error():
    shots = [2.0] * 7 + [-1.0] * 3
    value, stderr = Result.from_counts({"0": 7, "1": 3}).expectation([2, -1])
    assert (value, stderr) == pytest.approx((np.mean(shots), sem(shots)))


def test_an_exact_result_has_no_counts_and_no_error():
    result = Result([0.25, 0.75])
    assert result.counts is None
    assert result.expectation([0, 4]) == (3, 0)


@pytest.mark.parametrize("arguments", [{"shots": 0}, {"shots": 1.5}, {"shots": True}, {"seed": -1}])
def test_bad_shots_and_seeds(arguments):
    with pytest.raises(InputError, match="whole number"):
        get_backend("local").run(Circuit(1), **arguments)


def test_the_most_shots_see_outcomes_as_rare_as_one_shot():
    rare = np.full(4095, 4e-16)
    result = Result([1 - rare.sum(), *rare]).sample(10**15, np.random.default_rng(0))
    assert 10**15 - result.counts["0" * 12] == pytest.approx(0.4 * 4095, rel=0.15)


@pytest.mark.parametrize("counts", [{}, {"0": 1, "10": 1}, {"2": 1}, {"0": 3, "1": -1}])
def test_bad_counts(counts):
    with pytest.raises(InputError, match="Counts must map"):
        Result.from_counts(counts)


@pytest.mark.parametrize("values", [["a", "b"], np.array([1j, 2]), [[1, 2], [3]]])
def test_an_expectation_takes_real_numbers(values):
    with pytest.raises(InputError, match="real numbers"):
        Result([0.5, 0.5]).expectation(values)


@pytest.mark.parametrize("arguments", [([1], 5), (Circuit(1), 5), ([Circuit(1)], -5)])
def test_usage_checks_what_a_run_would(arguments):
    with pytest.raises(InputError, match="got"):
        get_backend("local").usage(*arguments)


def test_an_operator_is_not_taken_for_tables_without_a_word():
    bell, xx = Result([0.5, 0, 0, 0.5]), np.eye(4)[::-1]
    for operators in (xx, np.diag([1, -1, -1, 1]), [xx, xx]):
        with pytest.warns(KetwiseWarning, match="mean for each row.*not an operator's"):
            means, _ = bell.expectation(operators)
        assert np.array_equal(means, np.asarray(operators) @ bell.probabilities)
    with pytest.raises(InputError, match="not an operator"):
        bell.expectation(1j * xx)
    assert bell.expectation(np.eye(4))[0].tolist() == [0.5, 0, 0, 0.5]
    assert bell.expectation(np.tri(4))[0].tolist() == [0.5, 0.5, 0.5, 1]


def test_a_subclass_keeps_its_own_expectation_in_a_sum():
    class Doubled(Result):
        def expectation(self, values):
            return 2 * super().expectation(values)[0], 0.3

    plain = Result.from_counts({"0": 8, "1": 2})
    mean, stderr = joint_expectation([Doubled([0.5, 0.5]), plain], [[0, 1], [0, 3]])
    assert (mean, stderr) == pytest.approx((1 + 0.6, np.hypot(0.3, 0.4)))
    with pytest.warns(KetwiseWarning, match="not an operator's"):
        joint_expectation([plain], [[[0, 1], [1, 0]]])
