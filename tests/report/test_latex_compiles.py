"""Every kind of result compiles with pdflatex and only the promised packages, and no box is overfull."""

import re

import numpy as np
import pytest
import sympy as sp

import symdesign as sd
from symdesign.paper.audit import PaperAudit
from symdesign.paper.tables import compare_tables
from symdesign.report.latex import document
from tests import oracles, random_models

NAMES = [
    "rate%",
    "q_{1}_2",
    "β_max",
    "t1",
    "t_1",
    "habs",
    "a b",
    r"\input{x}",
    "x^2",
    "e",
    "pi",
    "时间",
    "$#&~",
]
CAPTION = r"100% of \bad & $5 #1 a_b {c} ~^ <é> " + "x" * 150
KERNELS = [
    "brownian",
    "ou(lambda)",
    "power(gamma, omega)",
    "linear(c_1, c_2, -1)",
    "exponential(k, r)",
    ("1", "t"),
]
FORMULAS = ["P_a", "P_b", "p", "q", "f_tilde", "M", "D_star"]
t = oracles.t
LINE = sd.Model([1, "t"], kernel="ou(k)")

RESULTS = {
    "long sum": lambda: sd.derive("+".join(f"c_{k} t^{k}" for k in range(7)), kernel="ou(lambda)"),
    "large matrix": lambda: sd.derive([f"t^{k}" for k in range(7)], kernel="power(gamma, omega)"),
    "exact inverse": lambda: sd.derive([f"t^{k}" for k in range(11)], kernel="ou(1/7)", interval=(1, 2)),
    "kinks": lambda: sd.derive("2 + abs(cos(9 t))", kernel="ou(1)", interval=(1, 4)),
    "integral": lambda: sd.derive(
        "sqrt(2 + sin(t)^2)", kernel="ou(1)", interval=(0, 1), time_limit=0
    ).normalized(),
    "general": lambda: sd.derive(*(sp.Function(name)(t) for name in "fuv")),
    "singular": lambda: sd.derive([1, "t"], kernel="brownian", interval=(0, 1)),
    "huge numbers": lambda: sd.derive("1.23456789^30 + t^40", kernel="brownian", interval=("1.234", "98.76")),
    "names": lambda: sd.derive(t + sum(map(sp.Symbol, NAMES)) * sp.E, kernel="brownian", interval=(1, 2)),
    "measure": lambda: sd.derive([1, "t", "t^2"], kernel="ou(k)").blue,
    "wide table": lambda: sd.table(
        "t^2 + nu", KERNELS, columns=FORMULAS, caption=CAPTION, label="tab:a_1 %}"
    ),
    "matrix table": lambda: sd.table([1, "t", "abs(t - 3/2)"], KERNELS[:3], (1, 2), columns=FORMULAS),
    "long table": lambda: sd.table("t", [f"ou({k}/7)" for k in range(1, 90)], (1, 2), caption="Rates"),
    "verification": lambda: sd.verify(LINE, P_a=[1, "t"], p=["k", "k^2"], D_star=[[1, 0], [0, "1e-30"]]),
    "design": lambda: sd.optimize(
        sd.Model([f"t^{k}" for k in range(8)], kernel="ou(1)", interval=(0, 1)), 70
    ),
    "estimate": lambda: sd.estimate(LINE, np.arange(1.0, 30), np.sin(np.arange(29)) * 1e-9),
    "doob": lambda: sd.doob(LINE, "bridge"),
    "paper": lambda: PaperAudit(compare_tables()),
    "tables": compare_tables,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_compiles_and_fits(name, pdflatex):
    result = RESULTS[name]()
    standalone = result.latex(standalone=True)
    assert standalone == document(result.latex())
    assert "Output written" in pdflatex(standalone)


@pytest.mark.slow
def test_random_derivations_compile_and_fit(pdflatex):
    cases = [case for case in map(random_models.draw, range(44)) if not case.fault and case.b != "oo"]
    fragments = [sd.derive(x.f, x.u, x.v, (x.a, x.b), time_limit=0).latex() for x in cases]
    assert "Output written" in pdflatex(document("\n".join(fragments)))


def test_single_formulas_compile_and_read_back(pdflatex):
    derivation = sd.derive("t^2 + nu", kernel="ou(lambda)", interval=(1, 2))
    for name in ("P_a", "P_b", "p", "q", "f_tilde", "D_star"):
        assert oracles.same(sd.parse(f"${derivation.latex(only=name)}$"), getattr(derivation, name))
    assert "Output written" in pdflatex(derivation.latex(standalone=True, only="D_star"))


def test_symbols_with_similar_names_are_typeset_differently():
    derivation = RESULTS["names"]()
    terms = derivation.latex(only="f_tilde").split(" + ")
    assert len(set(terms)) == len(terms) == len(NAMES) + 1


def test_a_users_text_cannot_become_latex_html_or_a_spreadsheet_formula():
    table = sd.table("t", ["brownian"], caption=r"<script>\input{x} | *a* $", label=r"\bad")
    assert not re.search(r"\\input|\\bad", table.latex())
    assert "<script>" not in table.markdown() and r"\*a\*" in table.markdown()
    name = sp.Symbol("=cmd()", real=True)
    design = sd.discretize(sd.Model(name**2, name, 1, (1, 2), variable=name), 3)
    assert design.to_csv().startswith("'=cmd()")
