import math
import os
import shutil
import subprocess

import numpy as np
import pytest

from symdesign.cli.running import run
from symdesign.numerics.interval_arithmetic import _polynomial_coefficients
from symdesign.runtime.deadline import seconds_left


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run the first case of each test that is not slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick", False):
        return
    first_cases = {}
    for item in items:
        if not item.get_closest_marker("slow"):
            first_cases.setdefault(item.nodeid.partition("[")[0], item)
    items[:] = first_cases.values()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be skipped."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def no_race_with_the_clock(monkeypatch):
    """Let every finite time for SymPy run out at once, so that no test passes only on an idle machine.

    A test that needs SymPy's answer waits for it with ``time_limit=math.inf``.
    """
    monkeypatch.setattr(
        "symdesign.runtime.isolation.seconds_left", lambda: math.inf if seconds_left() == math.inf else 0
    )


@pytest.fixture(params=["native", "double"])
def long_double(request, monkeypatch):
    """Run a test again as on Windows and Apple Silicon, where a long double is a double."""
    if request.param == "double":
        monkeypatch.setattr(np, "longdouble", np.float64)
        _polynomial_coefficients.cache_clear()
    yield
    _polynomial_coefficients.cache_clear()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run ``symdesign`` in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def pdflatex(tmp_path):
    """Compile a document, and fail on an error or an overfull box."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed (on Debian: texlive-latex-recommended)")

    def compile_(document):
        (tmp_path / "export.tex").write_text(document, encoding="ascii")
        arguments = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-no-shell-escape",
            "export.tex",
        ]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1500:]
        faults = [line for line in done.stdout.splitlines() if "Overfull" in line or "too large" in line]
        assert not faults, faults
        return done.stdout

    return compile_
