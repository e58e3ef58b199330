"""A sample of the random trial of `exact`, against dense matrices, quadrature and `evaluate`."""

from dataclasses import replace

import pytest

from tests.discrete import comparison, random_requests

FIRST_SEED = 1200


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 3 * len(random_requests.KINDS)))
def test_a_random_request_agrees_with_the_oracle(seed):
    assert comparison.outcome(random_requests.draw(seed), time_limit=0) != "too large"


def test_the_comparison_notices_a_kernel_that_differs_slightly():
    case = random_requests.draw(FIRST_SEED)
    other_kernel = case.kernel._replace(ordered=f"1.000001*({case.kernel.ordered})")
    with pytest.raises(AssertionError, match="covariance"):
        comparison.outcome(replace(case, kernel=other_kernel), time_limit=0)
