"""Reports and refusals where a guess or a regression function is far from 1."""

import numpy as np
import pytest

import symdesign as sd
from symdesign.design.scenarios import describe_scenario


def test_a_unix_time_keeps_its_decimals_in_a_report():
    span = (1699999998.5, 1700000002.5)
    peak = sd.Model.local("A*exp(-(t-m)^2)", {"A": 1, "m": 1700000000.25}, kernel="ou(1)", interval=span)
    candidates = np.linspace(*span, 9)
    report = str(
        sd.optimize(peak, 3, candidates=candidates, over={"m": [1700000000.25, 1700000000.45]}).details()
    )
    rows = [line.split()[:2] for line in report.splitlines()]
    assert ["m", "1700000000.25"] in rows
    assert ["2", "1700000000.45"] in rows
    assert "m = 1700000000.25," in " ".join(report.split())
    assert "[1699999998.5, 1700000002.5]" in report


def test_a_scenario_is_named_with_its_decimals():
    assert describe_scenario({"m": 2459007.298, "k": 1 / 3}) == "m = 2459007.298, k = 0.333333"


@pytest.mark.filterwarnings("error")
def test_a_huge_regressor_is_refused_for_its_size():
    model = sd.Model([1, "1e160*t"], kernel="ou(1)", interval=(1, 3))
    with pytest.raises(sd.SymdesignError, match="too large for floating point"):
        sd.estimate(model, [1, 2, 2.5, 3], [1, 3, 2, 5])
    with pytest.raises(sd.SymdesignError, match="too large for floating point"):
        sd.optimize(model, 3)
