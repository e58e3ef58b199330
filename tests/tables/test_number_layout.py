"""How a table in numbers looks. What it prints is read back and compared with its records, and compiled."""

import random
import re
from dataclasses import replace

import pytest
import sympy as sp

import symdesign as sd
from symdesign.report.blocks import FixedNumber, Label, Note, Report, ReportTable, Spanner
from symdesign.report.latex import document, render
from symdesign.report.result import copy_with
from symdesign.report.text import as_text
from symdesign.tables.interface import NotComputed
from symdesign.tables.numbers.cells import value_cells
from symdesign.tables.numbers.notes import letter_remarks
from symdesign.tables.table import Table, outcomes_of, plan_of

DECIMAL = r"-?\d+\.\d+"


@pytest.fixture(scope="module")
def parabola():
    over = {"k": [0.1, 10]}
    return sd.table([1, "t", "t^2"], "ou(k)", (-1, 1), n=[3, 5], over=over, compare=["equidistant", "ols"])


@pytest.fixture(scope="module")
def replicated():
    """The first two rows fail. The best five points are not symmetric."""
    return sd.table([1, "t"], "ou(k) + nugget(2)", (0, 1), n=[4, 5], over={"k": [-1, 0.5]})


def as_words(table):
    return " ".join(str(table).split())


def text_body(table):
    return str(table).split("---\n")[1].split("\n\nKernel")[0].splitlines()


def latex_body(table):
    """The lines between the rules of each page, with the two halves of a decimal joined again."""
    bodies = re.findall(r"\\midrule\n(.*?)\\bottomrule", table.latex(), re.DOTALL)
    return "".join(bodies).replace("$&$", "").splitlines()


def markdown_body(table):
    return [line for line in table.markdown().splitlines() if line.startswith("|")][2:]


def with_outcomes(table, outcomes):
    return Table(plan_of(table), outcomes)


@pytest.mark.parametrize("body", [text_body, latex_body, markdown_body])
def test_each_row_prints_its_record_with_the_same_digits_under_its_parameter(parabola, body):
    lines = [line.replace("\N{MINUS SIGN}", "-") for line in body(parabola) if re.search(DECIMAL, line)]
    for line, record in zip(lines, parabola.records(), strict=True):
        numbers = [*record["points"], record["efficiency"], record["equidistant"], record["ols"]]
        expected = [f"{number:.3f}".replace("-0.000", "0.000") for number in numbers]
        if record["n"] == 3:
            expected.insert(0, f"{record['k']:.1f}")
        assert re.findall(DECIMAL, line) == expected


def test_decimals_align_and_groups_stand_apart(parabola):
    first, second, gap, third, fourth = text_body(parabola)
    points = [
        {match.start() for match in re.finditer(r"\.", line)} for line in (first, second, third, fourth)
    ]
    assert points[0] == points[2] and points[1] == points[3] and not gap
    assert len(points[0] - points[1]) == 1  # the parameter
    assert parabola.latex().count(r"\addlinespace") == 1


def test_minus_signs_are_true_ones_and_zero_has_none(parabola):
    assert "$-1.000$" in parabola.latex() and "\N{MINUS SIGN}1.000" in parabola.markdown()
    assert str(FixedNumber.from_decimals(-1e-9, 3)) == "0.000"
    assert str(FixedNumber.from_decimals(-0.0006, 3)) == "-0.001"


def test_a_replicate_is_a_count(replicated):
    assert replicated.records()[3]["points"] == [0, 0, 0, 1, 1]
    assert re.search(r"0\.000 \(x3\) +1\.000 \(x2\)", text_body(replicated)[-1])
    assert r"0.000\,({\times}3)" in latex_body(replicated)[-1]
    assert "A count in brackets" in as_words(replicated)


def test_failed_rows_and_mirror_images_are_marked_in_place(replicated):
    rows = [" ".join(line.split()) for line in text_body(replicated)]
    assert rows[:2] == ["-1.0 4 (a) failed", "5 (a) failed"]
    assert rows[3].startswith("0.5 4 0.000") and rows[4].startswith("5 (b) 0.000")
    assert "(a) The condition k > 0 does not hold" in as_words(replicated)
    assert "(b) The mirror image" in as_words(replicated)


def test_a_symmetric_design_gets_no_remark(parabola):
    assert "mirror" not in str(parabola) and "count" not in str(parabola)


@pytest.mark.parametrize(("certificate", "shown"), [(0.99999, "0.999"), (0.58, "0.580"), (1.0, "1.000")])
def test_the_least_certificate_is_rounded_down(parabola, certificate, shown):
    rows = [
        replace(row, design=copy_with(row.design, certificate=value))
        for row, value in zip(outcomes_of(parabola), [1.0, certificate, 1.0, None], strict=True)
    ]
    words = as_words(with_outcomes(parabola, rows))
    assert f"least certificate is {shown}: each design that has one" in words
    assert "(a) No certificate" in words


@pytest.mark.parametrize("done", [0, 1])
def test_rows_that_were_not_computed_share_one_note(parabola, pdflatex, done):
    outcomes = [*outcomes_of(parabola)[:done], *[NotComputed("Ctrl-C was pressed.")] * (4 - done)]
    table = with_outcomes(parabola, outcomes)
    assert str(table).count("not computed") == 4 - done and str(table).count("Ctrl-C") == 1
    pdflatex(table.latex(standalone=True))


def test_many_remarks_that_differ_only_in_numbers_share_a_letter():
    letters, notes = letter_remarks([[], *([f"It fails at k = {k}."] for k in range(50)), ["Another."]])
    assert letters == [[], *[["a"]] * 50, ["b"]]
    assert notes[0].block.startswith("(a) It fails at k = 0. (The numbers are those of the first")


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ("1, 2, 30", "1 2 30"),
        ("1/4, 1, -10", "0.25 1.00 -10.00"),
        ("1/3, 1/2, 2", "1/3 1/2 2"),
        ("pi, 1", "pi 1"),
        ("0.30000000000000004, 0.1", "0.3 0.1"),
        ("0.1668100537, 21.5443469", "0.167 21.544"),
        ("1.0000001, 1.0000002", "1.0000001 1.0000002"),
        ("1e-12, 2500", "1e-12 2.5e3"),
        ("0, 1e15", "0 1e15"),
    ],
)
def test_the_values_of_a_parameter_are_short_and_distinct(values, shown):
    cells = value_cells([sp.sympify(value, rational=True) for value in values.split(", ")])
    assert " ".join(as_text(cell) for cell in cells.values()) == shown


def test_times_on_a_tiny_interval_get_the_decimals_that_they_need():
    table = sd.table("t", "brownian", (1e-6, 2e-6), n=3, rule="equidistant")
    assert re.findall(DECIMAL, text_body(table)[0]) == ["0.00000100", "0.00000150", "0.00000200", "1.000"]


def test_whole_times_keep_the_decimals_of_their_efficiency():
    table = sd.table("t^2", [("t", "1")], (10, 20), n=3, digits=0)
    assert text_body(table)[0].split() == ["3", "10", "15", "20", "0.99"]
    assert "t^2, u = t, v = 1, t in" in str(table)


@pytest.mark.slow
def test_a_note_of_the_search_is_shown_without_its_advice():
    words = as_words(sd.table([1, "t"], "matern32(1)", (0, 1), n=4))
    assert "measures the slope of y" in words and "min_gap" not in words


def test_times_that_only_look_alike_are_no_replicates():
    table = sd.table("t", "ou(1)", (0, 1), n=3, candidates=[0, 0.9999, 1], digits=2)
    assert text_body(table)[0].split()[1:4] == ["0.00", "1.00", "1.00"]
    assert "differ in later decimals" in as_words(table)


@pytest.mark.slow
def test_the_problem_is_stated_in_full(pdflatex):
    model = sd.Model.local("A*exp(-k*t)", {"A": 2, "k": 1}, kernel="ou(1)", interval=(0, 4))
    options = {"criterion": "Ds", "interest": "k", "windows": [(0, 1), (2, 4)], "fixed": [4], "min_gap": 0.25}
    table = sd.table(model, n=3, over={"k": [0.5, 1]}, compare="equidistant", **options)
    assert str(table).startswith("Ds-optimal designs for: mean = A*exp(-k*t), A = 2, K = OU(1), t in [0, 4]")
    assert "Criterion: Ds for k\n" in str(table)
    assert "Constraints: times in [0, 1] or [2, 4], fixed times {4}, gaps of at least 0.25" in str(table)
    assert "Only an optimal design is held to the constraints" in as_words(table)
    pdflatex(table.latex(standalone=True))


def test_kernels_are_named_in_their_rows_and_the_users_text_stays_text(pdflatex):
    kernels = ["brownian", "ou(1)", "exp(-(s - t)^2) + ou(3)/7 + nugget(1/10)", r"<b>\input{x}%" * 9]
    table = sd.table("t", kernels, (1, 2), n=3, rule="equidistant", compare="ols", caption="50% & <i>")
    rows = [line.split() for line in text_body(table)]
    assert [row[0] for row in rows[:3]] == ["Brownian", "OU(1)", "K1"]
    assert (
        rows[2][-2] == "-" and "(a) There is no efficiency" in str(table) and "Kernels: K1 = " in str(table)
    )
    assert not re.search("<[bi]>", table.markdown())
    pdflatex(table.latex(standalone=True))


@pytest.mark.parametrize("n", [20, 50, pytest.param(700, marks=pytest.mark.slow)])
def test_a_wide_table_fits_the_page_and_keeps_every_time(pdflatex, n):
    table = sd.table("t", "ou(1)", (-1, 1), n=[3, n], rule="equidistant", compare="ols")
    times = [f"{-1 + 2 * i / (n - 1):.3f}" for i in range(n)]
    for body in (text_body, latex_body, markdown_body):
        numbers = re.findall(DECIMAL, "\n".join(body(table)).replace("\N{MINUS SIGN}", "-"))[5:]
        assert len(numbers) == n + 2
        assert set(times) <= set(numbers)
    assert max(map(len, text_body(table))) <= 100
    pdflatex(table.latex(standalone=True))


def test_a_long_table_breaks_between_groups(parabola, pdflatex):
    plan = replace(plan_of(parabola), over={"k": tuple(sp.Integer(k) for k in range(1, 151))}, caption="Long")
    tex = Table(plan, outcomes_of(parabola)[:2] * 150).latex(standalone=True)
    pages = re.findall(r"\\midrule\n(.*?)\\bottomrule", tex, re.DOTALL)
    assert all(re.match(r"\$\d+\$ & \$3\$", page) for page in pages)
    assert sum(page.count(r"\\") for page in pages) == 300
    assert tex.count(r"\caption") == 1 and tex.count("least certificate") == len(pages)
    assert f"({len(pages)} pages" in pdflatex(tex)


def random_table(rng):
    """A grouped table with any number of keys, times, efficiencies and decimals."""
    key_count, other_count, decimals = rng.randint(1, 5), rng.randint(0, 9), rng.choice([0, 2, 3, 3, 6, 15])
    scale = rng.choice([1, 1, 100, 1e6])
    rows = []
    for index in range(rng.choice([1, 7, 40])):
        row = [FixedNumber(index // 2 ** (key_count - 1 - k)) for k in range(key_count)]
        times = sorted(rng.uniform(-scale, scale) for _ in range(rng.choice([1, 4, 7, 23])))
        row.append(tuple(FixedNumber.from_decimals(time, decimals) for time in times))
        row += [FixedNumber.from_decimals(rng.random(), decimals) for _ in range(other_count)]
        rows.append([*row[:key_count], "failed"] if other_count and rng.random() < 0.1 else row)
    heads = rng.choices(["OLSE", "equidistant", "sacks-ylvisaker", "weighted"], k=other_count)
    return ReportTable(
        [*[Label("k", "k")] * key_count, Label("t", "t"), *heads],
        rows,
        key_count,
        caption=rng.choice([None, "A caption"]),
        notes=[Note(range(len(rows)), "Some words of a note. " * rng.randint(1, 30))],
        spanners=[Spanner("times", key_count, key_count + 1)],
        is_grouped=True,
    )


@pytest.mark.slow
def test_any_grouped_table_fits_the_page(pdflatex):
    rng = random.Random(21)
    pdflatex(document(render(Report([random_table(rng) for _ in range(25)]))))
