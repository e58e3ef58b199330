"""From files with labels, clocks and flags to a plan, against the same study in plain numbers."""

import datetime as dt
import json
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import symdesign as sd

RNG = np.random.default_rng(0)
HOURS, SUBJECTS = np.tile([0.0, 1, 2, 4, 8, 12], 8), np.repeat(np.arange(8), 6)
ARM, DOSE = SUBJECTS % 2, 1.0 + SUBJECTS % 3
NOISE = np.repeat(RNG.normal(size=8), 6) / 5 + RNG.normal(size=48).cumsum() / 20 + RNG.normal(size=48) / 9
LEVEL, DECAY = 3 + HOURS / 2 + ARM + NOISE, 10 * DOSE * np.exp(-HOURS / 5) + NOISE
MOMENTS = pd.Timestamp("2024-03-01 20:00") + pd.to_timedelta(HOURS, "h")
LINE = sd.Model([1, "t"], kernel="ou(1)")
PLAIN = sd.estimate(LINE, HOURS, LEVEL, group=SUBJECTS)


@pytest.fixture
def run(command, tmp_path):
    def estimate(columns, line):
        pd.DataFrame(columns).to_csv(tmp_path / "pilot.csv", index=False)
        status, out, err = command("estimate", tmp_path / "pilot.csv", *shlex.split(line), "--format", "json")
        return json.loads(out) if status == 0 else None, err

    return estimate


@pytest.mark.parametrize(
    ("times", "options", "since"),
    [
        ({"Date": MOMENTS.strftime("%d.%m.%Y"), "Time": MOMENTS.strftime("%H:%M")}, "", "2024-03-01 20:00"),
        (
            {"d": MOMENTS.strftime("%Y-%m-%d"), "h": MOMENTS.strftime("%I:%M %p")},
            "--time d --time-of-day h",
            "2024-03-01 20:00",
        ),
        ({"t": (MOMENTS - pd.Timedelta(hours=12)).strftime("%H:%M")}, "", "8:00"),
        ({"t": (MOMENTS - pd.Timedelta(hours=12)).strftime("%H:%M")}, "--origin 08:00", "8:00"),
        ({"t": pd.to_timedelta(HOURS, "h")}, "", "0:00"),
        ({"t": MOMENTS + pd.to_timedelta(9 * SUBJECTS, "D")}, "--origin series", "the start of each series"),
    ],
)
def test_each_kind_of_time_column_gives_the_fit_in_hours(times, options, since, run):
    found, _ = run(
        {"id": SUBJECTS, **times, "y": LEVEL}, f"1 t --kernel ou(1) --group id --unit hour {options}"
    )
    assert found["theta"] == pytest.approx(PLAIN.theta)
    assert found["notes"][0].startswith(f"t is in hours since {since}")


def test_the_origin_is_the_first_time_even_without_a_response():
    y = np.where(HOURS == 0, np.nan, LEVEL)
    expected = sd.estimate(LINE, HOURS, y, group=SUBJECTS).theta
    for t in (MOMENTS, MOMENTS.to_period("h"), [dt.time(6 + int(x)) for x in HOURS]):
        assert sd.estimate(LINE, t, y, group=SUBJECTS, unit="hour").theta == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"id": ["Anna", "anna ", *["Anna"] * 4, *SUBJECTS[6:]]}, "1", "'Anna' and 'anna'"),
        ({"t": MOMENTS + pd.to_timedelta(9 * SUBJECTS, "D")}, "1", "--origin series"),
        ({"t": MOMENTS.date, "h": MOMENTS.time}, "1", "--time 't' --time-of-day 'h'"),
        ({"x": np.where(SUBJECTS, DOSE, -99)}, "1 x", "--missing -99"),
        ({"g": ARM}, "1", "a kernel cannot use the column"),
        ({}, "--mean A*exp(-g*t) --at A=1 g=1", "taken as two parameters"),
        ({"x": ["low", "mid", "top"] * 16}, "1 x", "make a column of 0 and 1"),
    ],
)
def test_what_may_be_misread_gets_a_warning_or_an_error(columns, options, said, run):
    line = f"{options} --kernel ou(1)+nugget(g) --time t --response y --group id"
    found, err = run({"id": SUBJECTS, "t": HOURS, "y": LEVEL, **columns}, line)
    assert said in " ".join(found["notes"] if found else err.split())


def test_rows_that_nonmem_marks_are_no_observations(run):
    doses = {"ID": range(8), "TIME": 0.0, "DV": 0.0, "EVID": 1}
    rows = pd.concat(
        [pd.DataFrame(doses), pd.DataFrame({"ID": SUBJECTS, "TIME": HOURS, "DV": LEVEL, "EVID": 0})]
    )
    found, _ = run(rows, "1 t --kernel ou(1) --group id")
    assert found["theta"] == pytest.approx(PLAIN.theta) and found["dropped"] == 8


def test_a_formula_that_was_never_computed_is_not_taken_as_missing(command, tmp_path):
    book = openpyxl.Workbook()
    for row in [("t", "y"), (1, 2), (2, 3), (3, "=B3+2"), (4, 4)]:
        book.active.append(row)
    book.save(tmp_path / "pilot.xlsx")
    assert (
        "line 4, column 'y': '=B3+2' has no stored value"
        in command("estimate", tmp_path / "pilot.xlsx", "1", "--kernel", "ou(1)")[2]
    )


def test_two_named_arms_fit_as_0_and_1_and_give_a_plan_that_runs(run, command):
    columns = {"id": SUBJECTS, "age": HOURS, "y": LEVEL, "arm": np.where(ARM, "placebo", "10 mg")}
    found, err = run(columns, "1 age arm arm*age --kernel ou(1) --time age --group id")
    model = sd.Model([1, "t", "x", "x*t"], kernel="ou(1)")
    fit = sd.estimate(model, HOURS, LEVEL, group=SUBJECTS, covariates={"x": ARM})
    assert found["theta"] == pytest.approx(fit.theta) and "Conditions" not in str(fit)
    design = json.loads(command(*shlex.split(err.splitlines()[-1])[1:], "--format", "json")[1])
    expected = sd.optimize(fit.planned((0, 12)), 6)
    assert expected.names == ("1", "t") and design["stderr"] == pytest.approx(expected.stderr(), rel=1e-4)


def test_the_plan_uses_the_median_dose_and_the_fitted_rate(run, command):
    line = "--mean A*dose*exp(-k*t) --at A=8 k=0.1 --kernel ou(c) --nonlinear --group id"
    found, err = run({"id": SUBJECTS, "t": HOURS, "y": DECAY, "dose": DOSE}, line)
    (A, k), c = found["theta"], found["kernel_parameters"]["c"]
    slope = sd.parse(found["model"]["f"][0]).subs({sd.parse("t"): 1, sd.parse("dose"): 1})
    assert float(slope) == pytest.approx(np.exp(-k))
    over = err.split("add ")[1].split()[:2]
    design = json.loads(command(*shlex.split(err.splitlines()[-1])[1:], *over, "--format", "json")[1])
    t = np.array(design["points"])
    X, Sigma = 2 * np.exp(-k * t)[:, None] * np.column_stack([t**0, -A * t]), np.exp(-c * abs(t[:, None] - t))
    expected = found["sigma"] * np.sqrt(np.linalg.inv(X.T @ np.linalg.solve(Sigma, X)).diagonal())
    assert len(design["scenarios"]) == 3 and design["stderr"] == pytest.approx(expected, rel=1e-4)


def test_a_name_of_the_mean_and_of_the_kernel_keeps_both_values_in_the_plan():
    fits = [
        sd.estimate(
            sd.Model.local("A*exp(-k*t)", {"A": 8, "k": 0.1}, kernel=kernel, interval=(0, 12)),
            HOURS,
            DECAY / DOSE,
            group=SUBJECTS,
            nonlinear=True,
        )
        for kernel in ("ou(k)", "ou(c)")
    ]
    one, other = (sd.evaluate(x.planned((0, 12)), [0, 3, 9]).stderr() for x in fits)
    assert one == pytest.approx(other, rel=1e-6)


def test_the_report_has_the_largest_standard_error_of_the_scenarios():
    model = sd.Model([1, "t"], kernel="ou(1) + nugget(g)", interval=(0, 4))
    design = sd.optimize(model, 2, over={"g": [0.1, 3]})
    assert all(
        f"{x:.10g}" in str(design.details())
        for x in sd.evaluate(model.subs({"g": 3}), design.points).stderr()
    )


def test_text_that_starts_before_one_o_clock_is_a_duration():
    fit = sd.estimate(LINE, ["0:15", "0:30", "1:00", "4:00"], [1, 2, 4, 7], unit="hour")
    assert fit.t.tolist() == [0.25, 0.5, 1, 4]


def test_a_formula_that_was_never_computed_is_not_taken_as_a_label(command, tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "t", "y"), ("a", 1, 2), ("=A2", 2, 3), ("=A3", 3, 5), ("b", 1, 4)]:
        book.active.append(row)
    book.save(tmp_path / "pilot.xlsx")
    _, _, err = command("estimate", tmp_path / "pilot.xlsx", "1", "--kernel", "ou(1)", "--group", "id")
    assert "line 3, column 'id': '=A2' has no stored value" in err
