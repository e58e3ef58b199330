"""The report of `optimize`. The times and figures are read from its text, and checked with dense matrices."""

import json
import pickle
import re

import numpy as np
import pytest

import symdesign as sd
from symdesign.design.design import Design


def ou(rate, nugget=0):
    return lambda t: np.exp(-rate * np.abs(t[:, None] - t)) + nugget * np.eye(t.size)


def powers(m, origin=0):
    return lambda t: np.vander(t - origin, m, increasing=True)


def covariance(f, kernel, times):
    X = f(np.asarray(times, dtype=float))
    return np.linalg.inv(X.T @ np.linalg.solve(kernel(np.asarray(times, dtype=float)), X))


def d_efficiency(f, kernel, times, reference):
    D, D_reference = covariance(f, kernel, times), covariance(f, kernel, reference)
    return (np.linalg.det(D_reference) / np.linalg.det(D)) ** (1 / len(D))


def table_under(head, design):
    """Return the cells of the first table whose heads start so."""
    (table, *_) = [part for part in str(design).split("\n\n") if part.startswith(head) and "---" in part]
    return [re.split(r" {2,}", line.strip()) for line in table.splitlines()[2:]]


def shown_times(design):
    rows = table_under("i ", design)
    return np.repeat([float(row[1]) for row in rows], [int(row[2]) if row[2:] else 1 for row in rows])


def prose(design):
    return " ".join(str(design).split())


def parabola(kernel="ou(1)", interval=(0, 10)):
    return sd.Model([1, "t", "t^2"], kernel=kernel, interval=interval)


def decay():
    return sd.Model.local("A exp(-k t)", {"A": 2, "k": 0.5}, kernel="ou(1)", interval=(0, 8))


def decay_gradient(k):
    return lambda t: np.column_stack([np.exp(-k * t), -2 * t * np.exp(-k * t)])


@pytest.mark.parametrize(
    ("functions", "f", "rate", "interval", "n", "most_digits"),
    [
        (["exp(-t/2)"], lambda t: np.exp(-t / 2)[:, None], 2, (0, 4), 5, 3),
        ([1, "exp(-3000 t)"], lambda t: np.exp(np.outer(t, [0, -3000])), 2000, (0, 1e-3), 4, 2),
        ([1, "t", "t^2"], powers(3, 2005), 0.2, (1990, 2020), 6, 5),
        ([1, "t", "t^2"], powers(3, 1.7e9), 0.2, (1.7e9, 1.7e9 + 30), 6, 11),
        (["exp(-1000 t)", "exp(-t/30)"], lambda t: np.exp(np.outer(t, [-1000, -1 / 30])), 1, (0, 50), 5, 3),
    ],
)
def test_times_are_short_and_cost_nothing_that_shows(functions, f, rate, interval, n, most_digits):
    design = sd.optimize(sd.Model(functions, kernel=f"ou({rate})", interval=interval), n)
    times = shown_times(design)
    assert str(design).startswith(f"Measure at these {n} times")
    assert all(float(f"{time:.{most_digits}g}") == time for time in times)
    assert interval[0] <= times[0] and times[-1] <= interval[1] and (np.diff(times) > 0).all()
    assert d_efficiency(f, ou(rate), times, design.points) > 0.9995


@pytest.mark.parametrize("seed", range(12))
def test_rounded_times_obey_the_constraints(seed):
    random = np.random.default_rng(seed)
    windows = np.array([[0, 4], [6, 10]]) + random.uniform(0, 0.4, (2, 2)) * [1, -1]
    gap, fixed = random.uniform(0.7, 1.1), round(random.uniform(4.5, 5.5), 5)
    design = sd.optimize(
        parabola(f"ou({0.05 * (1 + seed):g})"), 7, windows=windows, min_gap=gap, fixed=[fixed]
    )
    times = shown_times(design)
    assert fixed in times and np.diff(times).min() >= gap
    for time in times[times != fixed]:
        assert any(lo <= time <= hi for lo, hi in windows) and round(time, 4) == time
    assert d_efficiency(powers(3), ou(0.05 * (1 + seed)), times, design.points) > 0.9995


def test_times_that_the_user_gave_do_not_move():
    on_candidates = sd.optimize(parabola(), 4, candidates=[0.1 + 0.2, 10 / 3, 6.125, 9.87654])
    assert shown_times(on_candidates).tolist() == [0.3, 3.333333333, 6.125, 9.87654]
    assert "Rounding" not in str(on_candidates)
    assert shown_times(sd.optimize(parabola(interval=(0.001, 100.25)), 3))[[0, 2]].tolist() == [0.001, 100.25]
    up_to_pi = sd.optimize(parabola(interval=(0, "pi")), 3, candidates=[0, 1, "pi"])
    assert shown_times(up_to_pi)[-1] == 3.141592653  # one more in the last digit is outside the interval
    no_room = sd.optimize(parabola(interval=(0, 1)), 4, min_gap="1/3")
    assert shown_times(no_room) == pytest.approx([0, 1 / 3, 2 / 3, 1], abs=1e-9)


@pytest.mark.parametrize(("before", "pair"), [("t < 3", [2.9999, 3]), ("t <= 3", [3, 3.0001])])
def test_no_time_crosses_a_jump(before, pair):
    model = sd.Model(
        [1, f"piecewise((0, {before}), (1, true))"], kernel="ou(1) + nugget(0.1)", interval=(0, 7)
    )
    assert shown_times(sd.optimize(model, 4)).tolist() == [0, *pair, 7]


def test_replicates_are_counts():
    design = sd.optimize(parabola("nugget(1)", (0, 2)), 6)
    assert str(design).startswith("Take 6 observations at these 3 times")
    assert table_under("i ", design) == [["1", "0", "2"], ["2", "1", "2"], ["3", "2", "2"]]


def test_times_that_nearly_coincide_stay_apart_and_get_their_own_standard_errors():
    design = sd.optimize(parabola("nugget(1)", (-1, 1)), 4, criterion="c", c=[0, 1, 0])
    times = shown_times(design)
    assert np.unique(times).size == np.unique(design.points).size and (times.round(4) == times).all()
    errors = np.sqrt(covariance(powers(3), lambda t: np.eye(4), times).diagonal())
    shown = [float(row[1]) for row in table_under("parameter", design)]
    assert shown == pytest.approx([*errors, errors[1]], rel=5e-3)


def test_standard_errors_are_named_and_include_the_quantity_of_the_criterion():
    design = sd.optimize(decay(), 4, criterion="c", c="A/k", candidates=range(9))
    D = covariance(decay_gradient(0.5), ou(1), design.points)
    c = np.array([2, -8])
    rows = table_under("parameter", design)
    assert [row[:2] for row in rows] == [["A", "2"], ["k", "0.5"], ["A/k", "4"]]
    assert [float(row[2]) for row in rows] == pytest.approx(np.sqrt([*D.diagonal(), c @ D @ c]), rel=5e-3)
    assert "chosen for estimating A/k" in prose(design)
    subset = sd.optimize(decay(), 4, criterion="Ds", interest="k", candidates=range(9))
    assert "Criterion Ds: the times are chosen for estimating k " in prose(subset)


def test_a_parameter_that_is_observed_without_noise_has_the_standard_error_zero():
    design = sd.optimize(sd.Model([1, "t", "t^3"], kernel="brownian", interval=(0, 2)), 4)
    assert table_under("parameter", design)[0] == ["1", "0"]
    assert "cannot be compared" in prose(design)


def test_the_gain_over_equal_spacing():
    design = sd.optimize(decay(), 5)
    efficiency = d_efficiency(decay_gradient(0.5), ou(1), np.linspace(0, 8, 5), design.points)
    assert f"5 times from 0 to 8 would be {efficiency:.1%} as efficient" in prose(design)
    assert f"need {100 * (1 / efficiency - 1):.2g}% more subjects" in prose(design)
    assert f"{design.efficiency():.1%} as efficient as observing" in prose(design)
    assert "do not allow" not in prose(design)


@pytest.mark.parametrize(
    "constraint",
    [{"fixed": [1]}, {"windows": [(0, 3), (7, 10)]}, {"candidates": [0, 1, 2, 10]}, {"fixed": [0, 0]}],
)
def test_equal_spacing_that_breaks_a_constraint_is_called_so(constraint):
    design = sd.optimize(parabola("ou(1) + nugget(1)"), 3 + (constraint == {"fixed": [0, 0]}), **constraint)
    assert "more efficient than these. Your constraints do not allow those times." in prose(design)


def test_equal_spacing_that_is_singular_or_does_not_exist():
    waves = sd.Model(["sin(t)", "cos(t)"], kernel="ou(1)", interval=(0, "2*pi"))
    assert "would not determine all parameters" in prose(sd.optimize(waves, 3))
    assert "Equal spacing" not in prose(sd.optimize(sd.Model("t", kernel="ou(1)", interval=(0, 1)), 1))


def test_a_robust_report_has_one_meaning_of_efficiency():
    rates = [0.5, 0.1, 1]
    design = sd.optimize(decay(), 4, over={"k": rates}, robust="maximin")
    times, even = shown_times(design), np.linspace(0, 8, 4)

    def least_efficiency(others):
        ratios = [d_efficiency(decay_gradient(k), ou(1), others, design.points) for k in rates]
        return (design.efficiencies * ratios).min()

    assert least_efficiency(times) > 0.9995 * design.efficiencies.min()
    assert f"from {design.efficiencies.min():.1%} to {least_efficiency(even):.1%}" in prose(design)
    assert "as efficient as" not in prose(design)
    (head,) = [line for line in str(design.details()).splitlines() if line.startswith("estimator")]
    assert "efficiency" not in head and "information" in head


def test_the_certificate_is_rounded_down():
    design = sd.optimize(parabola(), 4, candidates=range(11))
    assert "no allowed design of 4 observations on the 11 candidates is better." in prose(design)
    weaker = Design(
        design.model, design.points, certificate=0.98799, candidates=design.candidates, search=design._search
    )
    assert "at least 98.7% as efficient as any allowed design" in prose(weaker)


def test_details_add_weights_and_estimators_and_change_no_data():
    design = sd.optimize(decay(), 4)
    for render in (str, Design.markdown, Design.latex):
        assert "OLSE" not in render(design) and "OLSE" in render(design.details())
    assert f"{design.points[1]:.10g}" in str(design.details())
    assert json.dumps(design.to_dict()) == json.dumps(design.details().to_dict())
    assert design.to_dict()["points"] == design.points.tolist()
    assert design.to_csv() == design.details().to_csv()
    assert str(pickle.loads(pickle.dumps(design))) == str(design)


def test_nothing_is_computed_that_is_not_shown(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("this is not shown")

    with monkeypatch.context() as patch:
        patch.setattr("symdesign.design.design.Weighting", refuse)
        design = sd.optimize(decay(), 4)
        assert "Certificate" in str(design)
        assert [panel.get_ylabel() for panel in sd.plot(design).axes] == ["mean", "sensitivity"]
    monkeypatch.setattr("symdesign.design.reporting_plan.round_times", refuse)
    assert set(design.to_dict()["psi"]) == {"blue", "weighted", "signed", "ols"}


def test_the_plot_has_the_weights_with_the_details():
    panels = sd.plot(sd.optimize(decay(), 4).details()).axes
    assert [panel.get_ylabel() for panel in panels[2:]] == ["weight, A", "weight, k"]


def test_the_command_takes_details_and_subjects(command):
    words = ["optimize", "t", "--kernel", "brownian", "--interval", 1, 4, "-n", 1, "--subjects", 25]
    _, short, _ = command(*words)
    _, detailed, _ = command(*words, "--details")
    assert re.search(r"with 25 subjects\n-+\nt +0\.1\n", short)  # 1/sqrt(4 * 25)
    assert "OLSE" not in short and "OLSE" in detailed
    assert command(*words, "--format", "json") == command(*words, "--format", "json", "--details")


def test_the_report_compiles(pdflatex):
    design = sd.optimize(decay(), 3, criterion="c", c="A/k", over={"k": [0.5, 1]}, candidates=range(9))
    pdflatex(design.details().latex(standalone=True))


def test_fitted_values_are_brief_until_the_details():
    kernel = "0.51234567891*ar1(0.99999871234) + nugget(0.0123456789123)"
    guesses = {"A": 10.123456789123, "k": 0.31234567891, "B": 1234.5}
    model = sd.Model.local("B + A*exp(-k*t)", guesses, kernel=kernel, interval=(0, 3.3))
    design = sd.optimize(model, 3, candidates=[0, 1, 2, 3.3])
    assert [row[1] for row in table_under("parameter", design)] == ["10.12", "0.3123", "1234.5"]
    assert "0.5123*AR1(0.9999987) + nugget(0.01235), t in [0, 3.3]" in str(design)
    assert "0.3123456789" in str(design.details()) and "0.5123456789*AR1" in str(design.details())


def test_a_guess_keeps_the_digits_that_its_standard_error_resolves():
    model = sd.Model.local("A*t", {"A": 123456.789123}, kernel="brownian", interval=(1, 2))
    (row,) = table_under("parameter", sd.optimize(model, 1))
    assert row[1:3] == ["123456.79", "0.707"]


@pytest.mark.parametrize("start", [0, 1_000_000])
def test_the_note_on_near_pairs_says_roughly_where_they_are(start):
    model = sd.Model([1, f"t - {start}"], kernel="matern32(1)", interval=(start, start + 3.3))
    assert f"(at about {start}, {start + 3.3})" in prose(sd.optimize(model, 4))


@pytest.mark.parametrize(
    ("values", "shown"),
    [([0.1, 0.1**0.5], ["0.1", "0.3162"]), ([1 / 3, 1 / 3 + 2e-6], ["0.3333333", "0.3333353"])],
)
def test_the_values_of_scenarios_are_brief_but_distinct(values, shown):
    model = sd.Model("exp(-k*t)", kernel="ou(1)", interval=(0, 2))
    design = sd.optimize(model, 2, over={"k": values}, candidates=[0, 1, 2])
    assert [row[1] for row in table_under("scenario", design)] == shown
