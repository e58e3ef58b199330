"""REML over many subjects, beside R's nlme (Debian's r-cran-nlme): python -m benchmarks.studies

A line under OU errors with a nugget, at 10 irregular times for each subject. Each side starts from data in
memory, and R is timed by its own clock.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed

SCRIPT = """
library(nlme)
d <- read.csv(commandArgs(TRUE)[1])
fit <- function() gls(y ~ t, d, correlation = corExp(form = ~ t | id, nugget = TRUE))
seconds <- min(replicate(3, system.time(found <<- fit())[["elapsed"]]))
cat(format(c(seconds, coef(found), sqrt(diag(vcov(found))), logLik(found)), digits = 15))
"""


def subjects(count):
    rng = np.random.default_rng(0)
    t, errors = np.sort(rng.uniform(0.1, 12, (count, 10))), rng.normal(size=(count, 10))
    for k in range(1, 10):
        rho = np.exp(-(t[:, k] - t[:, k - 1]) / 2)
        errors[:, k] = rho * errors[:, k - 1] + np.sqrt(1 - rho**2) * errors[:, k]
    y = 1 + t / 2 + errors + rng.normal(size=t.shape) / 2
    return t.ravel(), y.ravel(), np.repeat(np.arange(count), 10)


def fitted(t, y, group):
    return sd.estimate(sd.Model([1, "t"], kernel="ou(k) + nugget(g)"), t, y, group=group)


def with_nlme(t, y, group):
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.csv"), Path(folder, "fit.R")
        np.savetxt(data, np.column_stack([t, y, group]), delimiter=",", header="t,y,id", comments="")
        script.write_text(SCRIPT)
        return np.array(subprocess.check_output(["Rscript", script, data]).split(), dtype=float)


def prepared(count):
    data = subjects(count)
    fitted(*subjects(10))
    return lambda: fitted(*data).n


def main():
    data = subjects(1000)
    own, fit = timed(lambda: fitted(*data), 3)
    other, *values = with_nlme(*data)
    np.testing.assert_allclose([*fit.theta, *fit.stderr, fit.loglik], values, rtol=1e-4)
    header("Subjects", "symdesign, s", "nlme, s", "ratio")
    row("1,000", own, other, other / own)
    header("Subjects", "rows", "seconds", "peak MB, with the data")
    for count in (10_000, 100_000):
        seconds, megabytes, n = in_fresh_process(prepared, count)
        row(f"{count:,}", f"{n:,}", seconds, round(megabytes))


if __name__ == "__main__":
    main()
