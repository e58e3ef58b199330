"""A sample of the random trial of `exact`, against dense matrices, quadrature and `evaluate`."""

from dataclasses import replace

import pytest

from tests.discrete import comparison, oracles, random_requests

FIRST_SEED = 1200


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 3 * len(random_requests.KINDS)))
def test_a_random_request_agrees_with_the_oracle(seed):
    assert comparison.outcome(random_requests.draw(seed), time_limit=0) != "too large"


def test_the_comparison_notices_a_kernel_that_differs_slightly():
    case = random_requests.draw(FIRST_SEED)
    other_kernel = case.kernel._replace(ordered=f"1.000001*({case.kernel.ordered})")
    with pytest.raises(AssertionError, match="covariance"):
        comparison.outcome(replace(case, kernel=other_kernel), time_limit=0)


@pytest.mark.parametrize("points", [["2", "y", "11/4"], ["y", "3"], ["2", "x", "y"]])
@pytest.mark.parametrize("working", [None, oracles.ar1("(2/5)")])
def test_a_correlation_that_is_a_number_at_points_that_are_symbols(points, working):
    """The correlation across a gap, as (1/5)^(y - 2) = 25/5^y, then has a rational factor."""
    values = {"x": "9/4", "y": "31/12"}
    case = random_requests.Case(["t"], oracles.ar1("(1/5)"), ("2", "3"), values, points, working=working)
    assert comparison.outcome(replace(case, further_check="efficiency"), time_limit=0) == "closed"
