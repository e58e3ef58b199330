"""REML for many subjects, beside R's nlme (Debian's r-cran-nlme): python -m benchmarks.studies [WORD ...]

Each side fits a line to data in memory, and reports the least CPU seconds of its runs. The model is built
inside the timed call, unless the row says otherwise. Words select the rows whose names hold them all. Without
words, most models are run on one schedule only, since nlme needs minutes for all.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import symdesign as sd
from benchmarks.measure import header, in_fresh_process, row, timed

# A fit is repeated ten times on each side. nlme's is repeated less often if those take more than two seconds.
SCRIPT = """
library(nlme)
d <- read.csv(commandArgs(TRUE)[1])
seconds <- c()
while (length(seconds) < 10 && sum(seconds) < 2) {
  seconds <- c(seconds, sum(system.time(found <- CALL)[c("user.self", "sys.self")]))
}
theta <- summary(found)$tTable
cat(format(c(min(seconds), logLik(found), theta[, 1], theta[, 2]), digits = 15))
"""

LINES = "random_effect([1, t], [[g, c], [c, h]])"
PARABOLAS = "random_effect([1, t, t^2], [[g, c, d], [c, h, p], [d, p, q]])"
NOISY_OU = "correlation = corExp(form = ~ t | id, nugget = TRUE)"
OU = "correlation = corCAR1(form = ~ t | id)"


def lme(*arguments):
    return f"lme(y ~ t, d, {', '.join(arguments)})"


def gaussian(s, t):
    return np.exp(-((s - t) ** 2) / 4)


def ou(s, t):
    return np.exp(-abs(s - t) / 2)


def lines(s, t):
    return 2 + (s + t) / 10 + s * t / 20


def parabolas(s, t):
    return lines(s, t) + (s * t) ** 2 / 1000


def noise(s, t):
    return (s == t) / 4


# The name, our kernel, nlme's call, and the covariance from which the data are drawn.
MODELS = [
    ("OU, nugget", "ou(k) + nugget(n)", f"gls(y ~ t, d, {NOISY_OU})", lambda s, t: ou(s, t) + noise(s, t)),
    ("Lines", f"nugget(1) + {LINES}", lme("~ t | id"), lambda s, t: lines(s, t) + noise(s, t)),
    (
        "Levels, OU, nugget",
        "ou(k) + nugget(n) + random_effect(1, g)",
        lme("~ 1 | id", NOISY_OU),
        lambda s, t: 2 + ou(s, t) + noise(s, t),
    ),
    (
        "Levels, Gaussian, nugget",
        "exp(-(s - t)^2/r^2) + nugget(n) + random_effect(1, g)",
        lme("~ 1 | id", "correlation = corGaus(form = ~ t | id, nugget = TRUE)"),
        lambda s, t: 2 + gaussian(s, t) + noise(s, t),
    ),
    (
        "Independent levels and slopes, OU",
        "ou(k) + random_effect(1, g) + random_effect(t, h)",
        lme("list(id = pdDiag(~ t))", OU),
        lambda s, t: 2 + s * t / 20 + ou(s, t),
    ),
    ("Lines, OU", f"ou(k) + {LINES}", lme("~ t | id", OU), lambda s, t: lines(s, t) + ou(s, t)),
    (
        "Lines, power variance",
        f"nugget(t^(2*p)) + {LINES}",
        lme("~ t | id", "weights = varPower(form = ~ t)"),
        lambda s, t: lines(s, t) + t * noise(s, t),
    ),
    (
        "Lines, OU, nugget",
        f"ou(k) + nugget(n) + {LINES}",
        lme("~ t | id", NOISY_OU),
        lambda s, t: lines(s, t) + ou(s, t) + noise(s, t),
    ),
    (
        "Parabolas",
        f"nugget(1) + {PARABOLAS}",
        lme("~ t + I(t^2) | id"),
        lambda s, t: parabolas(s, t) + noise(s, t),
    ),
]
SCHEDULES = ["shared", "own", "unbalanced"]


def subjects(count, covariance, schedule):
    """Draw t, y and the groups. Subjects have 10 times each, or if unbalanced 3 to 10 of their own."""
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0.1, 12, (count, 10)))
    if schedule == "shared":
        t[:] = np.arange(1, 11)
    y = 1 + t / 2
    for part in np.array_split(np.arange(count), count // 1000 + 1):
        factors = np.linalg.cholesky(covariance(t[part, :, None], t[part, None, :]))
        y[part] += (factors @ rng.normal(size=(part.size, 10, 1)))[:, :, 0]
    lengths = rng.integers(3, 11, (count, 1)) if schedule == "unbalanced" else 10
    is_observed = rng.permuted(np.broadcast_to(np.arange(10), t.shape), axis=1) < lengths
    return t[is_observed], y[is_observed], np.nonzero(is_observed)[0]


def fitted(kernel, t, y, group):
    """Fit a line under a kernel, or a model that is built already."""
    model = kernel if isinstance(kernel, sd.Model) else sd.Model([1, "t"], kernel=kernel)
    return sd.estimate(model, t, y, group=group)


def with_nlme(call, t, y, group):
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.csv"), Path(folder, "fit.R")
        np.savetxt(data, np.column_stack([t, y, group]), delimiter=",", header="t,y,id", comments="")
        script.write_text(SCRIPT.replace("CALL", call))
        return np.array(subprocess.check_output(["Rscript", script, data]).split(), dtype=float)


def compare(name, kernel, call, data):
    """Print a row with the seconds of both fits, which must agree, and those of our intervals."""
    own, fit = timed(lambda: fitted(kernel, *data), 10, clock=time.process_time)
    intervals, _ = timed(fit.kernel_confint, 2 if fit.n < 1000 else 1, clock=time.process_time)
    other, loglik, *values = with_nlme(call, *data)
    assert -1e-6 < fit.loglik - loglik < 1e-3, (name, fit.loglik, loglik)
    np.testing.assert_allclose([*fit.theta, *fit.stderr], values, rtol=1e-3)
    row(name, len(fit.kernel_parameters), own, other, other / own, intervals, f"{fit.loglik:.7f}")


def prepared(count):
    _, kernel, _, covariance = MODELS[0]
    data = subjects(count, covariance, "own")
    fitted(kernel, *subjects(10, covariance, "own"))
    return lambda: fitted(kernel, *data).n


def main(words):
    def is_chosen(name):
        return all(word in name for word in words)

    header("Data and model", "parameters", "symdesign, s", "nlme, s", "ratio", "our intervals, s", "loglik")
    if is_chosen("heights"):
        heights = Path(__file__).parents[1] / "tests" / "studies" / "heights.csv"
        group, t, y = np.loadtxt(heights, delimiter=",", skiprows=1).T
        kernel, call, data = f"ou(k) + {LINES}", lme("~ t | id", OU), (t, y, group)
        compare("26 subjects' heights: Lines, OU", kernel, call, data)
        compare("The same, with the model built before", sd.Model([1, "t"], kernel=kernel), call, data)
    for k, (model, kernel, call, covariance) in enumerate(MODELS):
        runs_on_all = words or model in ("Lines", "Lines, OU")
        for schedule in SCHEDULES if runs_on_all else [SCHEDULES[(k + 1) % len(SCHEDULES)]]:
            name = f"{model}; {schedule} times"
            if is_chosen(name):
                compare(name, kernel, call, subjects(1000, covariance, schedule))
    if is_chosen("memory"):
        header("Subjects", "rows", "seconds", "peak MB, with the data")
        for count in (10_000, 100_000):
            seconds, megabytes, n = in_fresh_process(prepared, count)
            row(f"{count:,}", f"{n:,}", seconds, round(megabytes))


if __name__ == "__main__":
    main(sys.argv[1:])
