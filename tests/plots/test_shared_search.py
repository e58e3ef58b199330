"""The curve of the optimal designs comes from one search that is prepared once for all n."""

import pytest

import symdesign as sd
from symdesign.process.markov import Markov


def test_the_optimal_curve_tabulates_its_grid_once_and_equals_separate_searches(monkeypatch):
    model = sd.Model([1, "t^2"], kernel="ou(1)", interval=(1, 2))
    sizes = [3, 4, 6]
    separate = [sd.optimize(model, n, criterion="A").psi(criterion="A") for n in sizes]

    tabulated = []
    step_table = Markov.step_table

    def counted_step_table(process, times):
        tabulated.append(times.size)
        return step_table(process, times)

    monkeypatch.setattr(Markov, "step_table", counted_step_table)
    curve = sd.plot(model, n=[1, *sizes], rules="optimal", criterion="A").axes[0].lines[0]
    assert list(curve.get_xdata()) == sizes  # One point cannot give two parameters.
    assert list(curve.get_ydata()) == pytest.approx(separate, rel=1e-12)
    assert len(tabulated) == 1


def test_the_optimal_curve_needs_a_finite_interval():
    model = sd.Model("exp(-t)", kernel="ou(1)", interval=(0, "oo"))
    with pytest.raises(sd.SymdesignError, match="optimize"):
        sd.plot(model, n=[3], rules="optimal")
