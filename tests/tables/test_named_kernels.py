"""Kernels are shown as they were given, and a table over rough and smooth ones stays in one piece."""

import functools
import re

import numpy as np
import pytest

import symdesign as sd
from symdesign.model.covariance.catalogue import CATALOGUE
from symdesign.report.latex import document

FIVE = ("brownian", "ou(lambda)", "matern32(lambda)", "matern52(lambda)", "integrated_brownian")
COLUMNS = ["P_a", "P_b", "p", "D_star"]
WRITTEN = {
    "brownian": "Brownian",
    "ou(k)": "OU(k)",
    "ar1(1/2)": "AR1(1/2)",
    "bridge(0, 3)": "bridge(0, 3)",
    "power(2, 1)": "power(2, 1)",
    "linear(1, 5, -1)": "linear(1, 5, -1)",
    "exponential(2, k)": "exponential(2, k)",
    "matern32(k)": "Matern32(k)",
    "matern52(2)": "Matern52(2)",
    "car2(k, k)": "CAR2(k, k)",
    "car2(1, 3)": "CAR2(1, 3)",
    "oscillator(1, k)": "oscillator(1, k)",
    "integrated_brownian": "integrated_Brownian",
    "tent(1/2)": "tent(1/2)",
    "gaussian(k)": "Gaussian(k)",
    "fbm(3/4)": "fBm(3/4)",
    "2*ou(1) + nugget(k*t)": "2*OU(1) + nugget(k*t)",
    "brownian - s*t/4": "Brownian - s*t/4",
    "k*(ou(1) + nugget(1))": "k*(OU(1) + nugget(1))",
    "ou(1)*ou(2)": "OU(1)*OU(2)",
    "ou(1) + random_effect([1, t^2], [[2, 1], [1, k]])": "OU(1) + random_effect([1, t^2], [[2, 1], [1, k]])",
    "brownian + random_effect([1, t], [k, 1/2])": "Brownian + random_effect([1, t], [k, 1/2])",
    "min(s, t) - s*t/3": "min(s, t) - s*t/3",
}


@functools.cache
def five_kernels(f):
    return sd.table(f, FIVE, (1, 2), columns=COLUMNS, caption="Five kernels")


def shown_kernel(result):
    return str(result).split("K(s, t) = ")[1].split(", t in ")[0]


@pytest.mark.parametrize("kernel", WRITTEN)
def test_a_kernel_is_shown_as_it_was_given_and_can_be_given_so_again(kernel):
    model = sd.Model("t", kernel=kernel, interval=(1, 2))
    assert shown_kernel(model) == WRITTEN[kernel]
    assert sd.Model("t", kernel=shown_kernel(model), interval=(1, 2)) == model


def test_every_named_kernel_is_among_those_shown():
    assert [name for name in CATALOGUE if not any(name in kernel for kernel in WRITTEN)] == []


@pytest.mark.parametrize("kernel", list(WRITTEN)[:16])
def test_the_printed_definition_is_the_covariance_that_is_computed_with(kernel):
    model = sd.Model(1, kernel=kernel, interval=(1, 2))
    formula = sd.parse(str(model).splitlines()[1].split(" = ")[1].removesuffix(" for s <= t"))

    def K(s, t):
        return float(formula.subs({x: {"s": s, "t": t, "k": 3}[x.name] for x in formula.free_symbols}))

    matrix = np.array([[K(1.2, 1.2), K(1.2, 1.9)], [K(1.2, 1.9), K(1.9, 1.9)]])
    design = sd.evaluate(model.subs({"k": 3} if model.parameters else {}), [1.2, 1.9])
    assert design.covariance()[0, 0] == pytest.approx(1 / np.linalg.inv(matrix).sum())


def test_the_shown_kernel_follows_the_model():
    model = sd.Model("t", kernel="g*ou(k)", interval=(1, 2))
    at_values = model.subs({"k": 2, "g": 3})
    assert shown_kernel(at_values) == "3*OU(2)"
    assert "K_0(s, t) = Brownian" in str(sd.exact(at_values, n=2, working="brownian"))
    in_x = sd.Model("x", kernel="ou(t) + nugget(x)", variable="x", interval=(1, 2))
    assert "K(s, x) = OU(t) + nugget(x)" in str(in_x)


def test_a_formula_in_min_and_max_is_shown_for_ordered_times():
    model = sd.Model("t", kernel="min(s, t)^2*(3*max(s, t) - min(s, t))/6", interval=(1, 2))
    assert shown_kernel(model) == "s^2*(3*t - s)/6 for s <= t"


def test_a_name_is_defined_once_for_all_rows():
    text = str(sd.table("t", ["ou(1)", "ou(2)", "ou(k)"], (1, 2)))
    assert text.count("exp(") == 1 and "OU(lambda) = exp(-lambda*abs(s - t))" in text


def test_a_table_in_another_variable_is_read_back():
    table = sd.table("x", ["ou(k)", "power(2, 1)", ("x", "1")], (1, 2), columns=["M"], variable="x")
    assert sd.verify_table("x", table.latex(), (1, 2)).ok


def test_pairs_keep_their_columns():
    assert "| $u(t)$ | $v(t)$ |" in sd.table("t", [("t^2", "t"), ("t", "1")], (1, 2)).markdown()


@pytest.mark.slow
@pytest.mark.parametrize("f", ["t", "t^2"])
def test_five_kernels_make_one_table_that_is_read_back(f, pdflatex):
    table = five_kernels(f)
    assert table.latex().count(r"\begin{tabular}") == 1
    assert str(table).count("\n-----") == 1
    assert "(1 page" in pdflatex(table.latex(standalone=True))
    for text in (table.latex(), table.markdown()):
        result = sd.verify_table(f, text, (1, 2))
        assert result.ok and [len(row.checks) for row in result.rows] == [8] * 5


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [r"\\qquad $\\displaystyle \\mu_1(\\{a\\}) = 3$,", r"\\qquad"])
def test_a_mass_beneath_a_row_that_is_wrong_or_left_out_is_refuted(wrong):
    first_mass = r"\\qquad \$\\displaystyle \\mu_1\(\\\{a\\\}\) = [^$]*\$,"
    result = sd.verify_table("t^2", re.sub(first_mass, wrong, five_kernels("t^2").latex(), count=1), (1, 2))
    assert [row.ok for row in result.rows] == [True, True, False, True, True]
    assert result.rows[2].checks["mu_1(a)"].status == "refuted"


def test_a_name_that_the_notes_define_otherwise_is_not_judged():
    table = sd.table("t", ["ou(lambda)", "brownian"], (1, 2))
    for text in (table.latex(), table.markdown()):
        assert text.count(r"e^{- \lambda \left") == 1
        result = sd.verify_table("t", text.replace(r"e^{- \lambda \left", r"e^{- 2 \lambda \left"), (1, 2))
        assert {check.status for check in result.rows[0].checks.values()} == {"undecided"}
        assert result.rows[1].ok


@pytest.mark.slow
def test_every_way_to_show_a_kernel_compiles_and_is_read_back(pdflatex):
    others = [("t^2", "t"), sd.Kernel("t^2", "t") + 1, "min(s, t)^2*(3*max(s, t) - min(s, t))/6"]
    table = sd.table(1, [*WRITTEN, *others], (1, 2), columns=["M"])
    assert "Output written" in pdflatex(table.latex(standalone=True))
    assert [list(WRITTEN)[k] for k in table.errors] == ["gaussian(k)", "fbm(3/4)"]  # these have no state
    for text in (table.latex(), table.markdown()):
        result = sd.verify_table(1, text, (1, 2))
        assert [k for k, row in enumerate(result.rows) if not row.ok] == list(table.errors)
        assert len(result.rows) == len(table.rows)


@pytest.mark.slow
def test_huge_cells_do_not_overflow(pdflatex):
    table = sd.table([f"t^{k}" for k in range(4)], FIVE[1:3], (1, 2), columns=[*COLUMNS, "M"])
    assert "see below" in table.latex()
    assert "Output written" in pdflatex(document(table.latex()))


def test_the_entries_of_a_matrix_are_at_full_size_and_read_back():
    derivation = sd.derive([1, "t"], kernel="ou(k)", interval=(1, 2))
    tex = derivation.latex(only="M")
    assert tex.count(r"\displaystyle") == 4
    assert sd.verify(derivation, M=f"${tex}$").ok


@pytest.mark.parametrize(
    ("given", "shown"),
    [({"kernel": "bridge(0, 3)"}, "bridge(0, 3)"), ({"u": "t", "v": "3 - t"}, "u = t, v = 3 - t")],
)
def test_the_own_kernel_of_a_model_is_named_where_it_fails(given, shown):
    table = sd.table(sd.Model("t^2", interval=(1, 2), **given), [None, "ou(1)"], (1, 4))
    assert list(table.errors) == [0]
    assert re.search(rf"^{re.escape(shown)} +failed", str(table), re.MULTILINE)
    assert "None" not in str(table) + str(table.to_dict()["rows"][0])


def test_a_table_that_just_exceeds_a_page_is_set_smaller():
    kernels = [*FIVE[:3], "integrated_brownian", "brownian + random_effect([1, t], [g, h])"]
    source = sd.table("t^2 + 1", kernels, (1, 2), columns=COLUMNS).latex()
    assert source.count(r"\begin{tabular}") == 1 and "Continued" not in source
