"""mypy accepts a user's right calls and finds the wrong ones, and the annotations can be read at run time."""

import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from scipy.sparse import csr_array

import symdesign as sd
from tests.project.test_docstrings import CONSTRUCTED, FUNCTIONS

RIGHT = """
from fractions import Fraction
from pathlib import Path

import numpy as np

import symdesign as sd

curve: sd.Formula = "exp(-k*t)"
values = {"k": 0.5, "g": 2.0}
model = sd.Model([1, "t", curve], kernel=2 * sd.kernels.ou(Fraction(1, 2)) + "nugget(g)", interval=(0, "pi"))
local = sd.Model.local("A*exp(-k*t)", {"A": 1, "k": "1/2"}, kernel=sd.Kernel("t", 1), interval=[1, 2])
best = sd.derive("t", "t^2", "t", (1, 2), assume=["k > 0"], time_limit=0).subs(values)
design = sd.optimize(model.subs(values), 5, criterion="c", c=[0, 1, 0], candidates=range(9), windows=[(0, 2)])
robust = sd.optimize(local, 3, over={"k": [0.1, 1]}, robust="maximin", fixed=np.array([1.0]))
efficiency: float = design.efficiency("ols", "I", region=(0, 1))
first: float = design.points[0] + design.M[0, 0] + sd.evaluate(best, [1, 1.5]).stderr(4)[0]
sd.discretize(best, 5, rule="q-uniform").covariance(np.ones(5))
fit = sd.estimate(model, ["2024-01-01", "2024-01-02"], [1.0, 2.0], group=["a", "b"], unit="hour")
sd.table("t", ["brownian", sd.kernels.ou(1), ("t^2", "t")], (1, 2), columns=["M"]).latex(standalone=True)
confirmed: bool = sd.verify(best, M=[[1, 2], [2, "k"]], rounded=True).ok
sd.plot(fit.planned((0, 1)), Path("sizes.pdf"), n=range(3, 6), rules=["optimal"], estimators=["ols"])
"""
WRONG = """
sd.optimize(model, 5, criterion="E")
sd.optimize(model, "5")
sd.optimize("t", 5)
sd.optimize(model, 5, robust="minimax")
sd.discretize(model, 5, rule="even")
sd.evaluate(design, [1, 2])
design.covariance("gls")
design.efficiency(criterion="variance")
sd.derive("t", kernel="ou(1)", interval=3)
sd.derive(None, kernel="ou(1)")
sd.Model("t", kernel=sd.kernels.ou)
sd.Model("t", kernel="ou(1)").subs([("k", 1)])
sd.kernels.ou(None)
sd.estimate(model, [1, 2], [1, 2], unit="fortnight")
sd.verify(design, M=1)
best.matrix_weights("row")
"""
# No public signature has a type from these libraries, and reading them is half of mypy's work.
SETTINGS = """
[mypy]
[mypy-lark.*,PIL.*,pyparsing.*,rich.*,IPython.*]
follow_imports = skip
"""


@pytest.mark.slow
def test_mypy_reports_exactly_the_wrong_calls_in_a_users_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(Path(sd.__file__).parents[1]))
    Path("script.py").write_text(RIGHT + WRONG)
    Path("mypy.ini").write_text(SETTINGS)
    mypy = [sys.executable, "-m", "mypy", "script.py", "--strict", "--follow-imports=silent"]
    report = subprocess.run(mypy, capture_output=True, text=True).stdout
    lines = (RIGHT + WRONG).splitlines()
    refused = {lines[int(number) - 1] for number in re.findall(r"^script.py:(\d+): error", report, re.M)}
    assert refused == set(WRONG.strip().splitlines()), report


def test_every_public_annotation_resolves():
    """Importing symdesign loads neither matplotlib nor scipy, so their types have to be supplied."""
    for function in [*FUNCTIONS.values(), *(cls.__init__ for cls in CONSTRUCTED)]:
        assert "return" in typing.get_type_hints(function, localns={"Figure": Figure, "csr_array": csr_array})
