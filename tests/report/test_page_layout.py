"""The layout of tables, captions and plots: what stays together, what lines up, and what fits the page."""

import random
import re

import pytest

import symdesign as sd
from symdesign.report.latex import document
from symdesign.report.tex.sizes import math_width
from tests import oracles
from tests.curves import CURVES

KERNELS = ["brownian", "ou(lambda)", "power(gamma, omega)", "bridge(0, T)", "ar1(rho)"]


def pages_of(pdflatex, fragments):
    """For each table, the pages on which TeX sets its model, its head and its conditions."""
    marked = (
        re.sub(r"Optimal|Row|\$u\(t\)", rf"\\leavevmode\\write16{{MARK{k}:\\thepage}}\g<0>", x)
        for k, x in enumerate(fragments)
    )
    log = pdflatex(document("\n".join(marked)))
    return [set(re.findall(rf"MARK{k}:(\d+)", log)) for k in range(len(fragments))]


def test_a_table_shares_its_page_with_its_model_and_conditions(pdflatex):
    tables = [
        sd.table(f"t^{k}", KERNELS[: 2 + k % 4], (1, 2), caption="Designs" if k % 2 else None).latex()
        for k in range(1, 13)
    ]
    pages = pages_of(pdflatex, tables)
    assert all(len(x) == 1 for x in pages) and len(set().union(*pages)) > 3


def test_a_row_higher_than_a_page_breaks_but_keeps_its_caption_with_its_model(pdflatex):
    powers = [f"t^{k}" for k in range(6)]
    tex = sd.table(powers, ["ou(k)"], columns=["P_a", "p", "M"], caption="Rows of a quintic").latex()
    assert tex.count(r"\begin{minipage}") == 1 and r"\begin{table}" not in tex
    caption_and_model = tex[: tex.index(r"\end{minipage}")]
    assert r"\caption" in caption_and_model and r"\end{tabular}" in caption_and_model
    assert re.search(r"Output written .*\([2-9] pages", pdflatex(document(tex)))


def test_a_zero_of_f_blanks_no_cell():
    table = sd.table([1, "t"], ["ou(lambda)"], (0, 1))
    assert "undefined" not in str(table).split("\n\n")[1] and "P_a f(a)" in str(table)
    (row,) = table.to_dict()["rows"]
    assert row["P_a"] is None
    assert oracles.same(
        sd.parse(str(row["times_f"]["P_a"]).replace("'", "")), sd.parse("[1/2, -1/(2*lambda)]")
    )


def test_a_condition_of_all_rows_is_stated_once():
    report = str(sd.table("t/(K + t)", ["brownian", "ou(k)"]))
    assert report.endswith("\nConditions: K + a > 0, k > 0")


def test_a_matrix_in_a_table_is_not_printed_as_nested_lists():
    table = sd.table([1, "t", "t^2"], KERNELS, columns=["M"])
    assert "[[" not in str(table) + str(table.rows[0])
    assert not re.search(r"\\bigl\(\\bigl\(|\(\(", table.latex()) and "matrix}" in table.latex()


def test_decimals_align_on_the_point():
    design = sd.evaluate(sd.Model("t", kernel="ou(1)", interval=(0, 200)), [0.5, 12.25, 100.125])
    lines = [x for x in str(design).splitlines() if re.search(r" (0\.5|12\.25|100\.125) ", x)]
    assert len(lines) == 3 and len({x.index(".") for x in lines}) == 1
    assert "$12$&$.25$" in design.latex()


@pytest.mark.parametrize(
    ("caption", "shown"),
    [
        (r"Rates $\lambda \le 1$ & $f(t) = t^2$", r"Rates $\lambda \le 1$ \& $f(t) = t^2$"),
        (r"For \(\frac{a}{b}\)", r"For $\frac{a}{b}$"),
        ("$5 or $6", r"\$5 or \$6"),
    ],
)
def test_a_caption_holds_mathematics(caption, shown):
    assert rf"\caption{{{shown}}}" in sd.table("t", ["brownian"], caption=caption).latex()


def test_any_caption_compiles_and_runs_nothing(pdflatex):
    pieces = [*"x2^_{}{}'()$&#%", r"\frac", r"\sqrt", r"\left(", r"\right)", r"\hat", r"\alpha", r"\mathbf"]
    pieces += [r"\input{x}", r"\text{a}", "[", r"\\", "λ", r"\operatorname", r"\sum", r"\,"]
    draw, table = random.Random(7), sd.table("t", ["brownian"], (1, 2))
    captions = [
        " ".join(f"${' '.join(draw.choices(pieces, k=draw.randint(1, 5)))}$" for _ in range(6))
        for _ in range(150)
    ]
    tex = "\\clearpage\n".join(table.latex(caption=x) for x in captions)
    assert r"\input" not in tex and "Output written" in pdflatex(document(tex))


@pytest.mark.slow
def test_a_width_is_never_underestimated(pdflatex):
    derivations = [sd.derive(curve.model()) for curve in CURVES[::4]]
    formulas = [d.latex(only=name) for d in derivations for name in ("q", "f_tilde", "M")]
    boxes = (rf"\setbox0\hbox{{$\displaystyle {x}$}}\typeout{{WIDTH\the\wd0}}" for x in formulas)
    widths = re.findall(r"WIDTH([\d.]+)pt", pdflatex(document("x\n" + "\n".join(boxes))))
    assert all(
        0.99 * float(x) <= math_width(tex) < 1.5 * float(x) + 30
        for tex, x in zip(formulas, widths, strict=True)
    )


def test_a_pdf_plot_has_no_type_3_font(tmp_path):
    sd.plot(sd.derive("t", kernel="ou(1)", interval=(1, 2)), tmp_path / "design.pdf")
    pdf = (tmp_path / "design.pdf").read_bytes()
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf


def test_a_fit_and_a_design_are_not_split_for_their_digits():
    t = [0, 1, 2, 3, 4, 5] * 2
    model = sd.Model([1, "t", "dose*Age"], kernel="ou(1)")
    columns = {"dose": [1] * 6 + [2] * 6, "Age": [3] * 12}
    y = [1.1, 2.9, 5.2, 6.8, 9.3, 10.9, 0.2, 2.1, 3.7, 6.3, 7.9, 10.2]
    fit = sd.estimate(model, t, y, group=columns["dose"], covariates=columns).latex()
    assert fit.count("begin{tabular}") == 1 and r"\mathit{Age}\, \mathit{dose}" in fit
    design = sd.evaluate(sd.Model([1, "t", "t^2", "t^3"], kernel="ou(1)"), [1, 1.3, 2, 2.9, 4]).latex()
    assert design.count("begin{tabular}") == 3 and "_{1,1}" not in design
