"""Statisticians' notation against SciPy's functions, and names before brackets that are no functions."""

import numpy as np
import pytest
from scipy import special, stats

import symdesign as sd
from tests import oracles

TIMES = np.array([-0.5, 0.25, 1, 1.5, 2, 2.75])
LN2 = np.log(2)

READINGS = {
    r"\text{expit}(t)": special.expit,
    r"{\mathrm{expit}}\left(2t - 1\right)": lambda t: special.expit(2 * t - 1),
    r"{\rm expit}\,t": special.expit,
    r"\operatorname{logit}^{-1}(t)": special.expit,
    "expit (t - 1) + sigmoid(t) + inv.logit(t)": lambda t: special.expit(t - 1) + 2 * special.expit(t),
    r"\mathrm{logit}((t + 1)/4)": lambda t: special.logit((t + 1) / 4),
    "qlogis((t + 1)/4, 1, 2)": lambda t: stats.logistic.ppf((t + 1) / 4, 1, 2),
    "cloglog((t + 1)/4)": lambda t: stats.gumbel_l.ppf((t + 1) / 4),
    "softplus(t)": lambda t: np.logaddexp(0, t),
    r"\Phi\left(\frac{t - 1}{2}\right)": stats.norm(1, 2).cdf,
    r"\text{pnorm}(t - 1)": stats.norm(1).cdf,
    r"\mathrm{pgamma}(t, 5/2, 3)": stats.gamma(2.5, scale=1 / 3).cdf,
    "pgamma(t - 1, shape = 3, scale = 2)": stats.gamma(3, 1, 2).cdf,
    "pgamma(t, shape = 3, 2, lower.tail = FALSE)": stats.gamma(3, scale=1 / 2).sf,
    "gamcdf(t, 3, 2)": stats.gamma(3, scale=2).cdf,
    "dgamma(t, 5/2, rate = 2)": stats.gamma(2.5, scale=1 / 2).pdf,
    "pexp(t, 2) + dexp(t, 3)": lambda t: stats.expon(0, 1 / 2).cdf(t) + stats.expon(0, 1 / 3).pdf(t),
    "pchisq(t, 3)": stats.chi2(3).cdf,
    "pweibull(t, 3/2, 2)": stats.weibull_min(1.5, scale=2).cdf,
    "plnorm(t, 1, 2)": stats.lognorm(2, scale=np.e).cdf,
    r"\gamma(5/2, t + 1)/\Gamma(5/2)": lambda t: special.gammainc(2.5, t + 1),
    "GammaRegularized[5/2, t + 1]": lambda t: special.gammaincc(2.5, t + 1),
    r"\Gamma^{2}\left(t + 1\right)": lambda t: special.gamma(t + 1) ** 2,
    r"t\,I(t>2)": lambda t: t * (t > 2),
    "t*I(t >= 2) + Boole[t < 1]": lambda t: t * (t >= 2) + (t < 1),
    r"\mathbb{1}(t>2)": lambda t: t > 2,
    r"\mathbf{1}_{\{t>2\}}": lambda t: t > 2,
    r"\mathbf{1}_{t > 1}(t)": lambda t: t > 1,
    r"\mathbf{1}_{\{t > 1\}}(t - 1)": lambda t: np.maximum(t - 1, 0),
    r"1_{[1, 2)}(t)": lambda t: (t >= 1) & (t < 2),
    r"\chi_{(0, \infty)}(t - 1)": lambda t: t > 1,
    r"I\{t \in (1, 2]\}": lambda t: (t > 1) & (t <= 2),
    r"\mathbb{I}[t < 1 \text{ or } t > 2]": lambda t: (t < 1) | (t > 2),
    r"\ln 2\,t": lambda t: LN2 * t,
    r"e^{-\ln 2\;t/3}": lambda t: 2 ** (-t / 3),
    r"\log_{10}{2}\,(t - 1)": lambda t: np.log10(2) * (t - 1),
    r"t \log 2\pi": lambda t: t * np.log(2 * np.pi),
    r"\sin 2\pi t + \cos 2\,t": lambda t: np.sin(2 * np.pi * t) + np.cos(2 * t),
    r"\log_{t + 2} 3": lambda t: np.log(3) / np.log(t + 2),
    r"\log_2^2(t + 1)": lambda t: np.log2(t + 1) ** 2,
    "log_2(t + 1)": lambda t: np.log2(t + 1),
    "t^3/3! + (t + 1)!": lambda t: t**3 / 6 + special.gamma(t + 2),
    r"\binom{t}{2} + {5 \choose 2} + \binom{4}{t}": lambda t: special.binom(t, 2) + 10 + special.binom(4, t),
    r"e^{-t}\sum_{j=0}^{3} \frac{t^j}{j!} + 1": lambda t: np.exp(-t) * (1 + t + t**2 / 2 + t**3 / 6) + 1,
    r"\sum_{i=1}^2 \sum_{j=1}^i j t^i": lambda t: t + 3 * t**2,
    r"\prod_{j=1}^2 (t - j)": lambda t: (t - 1) * (t - 2),
    "Sum(t^j, (j, 0, 1)) + Sum[j, {j, 1, 3}] + sum(j*t, j = 1..2)": lambda t: 7 + 4 * t,
}


@pytest.mark.parametrize("source", READINGS)
def test_a_formula_has_the_values_of_its_function(source):
    formula = sd.parse(source)
    assert {x.name for x in formula.free_symbols} == {"t"}
    found = [oracles.floats(formula, {"t": t}).item() for t in TIMES]
    assert found == pytest.approx(1.0 * READINGS[source](TIMES), rel=1e-12, abs=1e-14)


@pytest.mark.parametrize(
    ("source", "plain"),
    [
        (r"\lambda(b-a)", "lambda*(b - a)"),
        (r"$k(t+1)$", "k*(t + 1)"),
        (r"$H(t-1)$", "H*(t - 1)"),
        (r"$I(1 + t) + I_0 t$", "I*(1 + t) + I_0*t"),
        (r"$A(2)^t + k(t)_+$", "A*2^t + k*max(t, 0)"),
        ("t^k(1 - t)^m + t^-k(t + 1)", "t^k*(1 - t)^m + (t + 1)/t^k"),
        (r"x_{\bar y}", "x_bary"),
        (r"t_\frac12 + 2 t_\tfrac{1}{2} + k_\mathit{el} t", "3*t_{1/2} + k_el*t"),
        (r"$k[1, t]$", "[k, k*t]"),
        (r"\mathit{ka}(t + 1) + \mathrm{CL}(t - 1)", "ka*(t + 1) + CL*(t - 1)"),
        (r"\mathit{logistic}\, (t + 1)", "logistic*(t + 1)"),
        (r"\ln 2t", "log(2*t)"),
        (r"\log_k t", "log(t)/log(k)"),
        ("log_k(t) + log_k*t", "log(t)/log(k) + t*log_k"),
        (r"e^{-t \ln 2/t_{1/2}}", "exp(-t*log(2)/t_{1/2})"),
        (r"\sum_{j=0}^{2} \beta_j t^j", "beta_0 + beta_1*t + beta_2*t^2"),
        (r"\sum_{i=1}^{2} a_{i,m}", "a_{1,m} + a_{2,m}"),
    ],
)
def test_a_parameter_beside_a_bracket_or_a_function_is_read_as_a_factor(source, plain):
    assert sd.parse(source) == sd.parse(plain)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (r"g(t)\,t", "unknown function 'g'"),
        (r"{g}\left(t\right)", "unknown function 'g'"),
        (r"g{\left(t \right)}", "unknown function 'g'"),
        ("e^g(t)", "unknown function 'g'"),
        ("g (t)", "unknown function 'g'"),
        (r"\sigma^2(t)", "unknown function 'sigma'"),
        (r"$J_0(t)$", "unknown function 'J_0'"),
        (r"$u(0)$", "unknown function 'u'"),
        (r"$P(n, kt)$", "unknown function 'P'"),
        (r"\mathrm{softsign}(2t)", "unknown function 'softsign'"),
        (r"\text{Logit}(t - 1)", "Did you mean logit"),
        (r"\text{probit}(1 - t)", "quantiles"),
        (r"\Phi^{-1}(t)", "quantiles"),
        ("gammainc(2, t)", "Systems differ"),
        (r"$sigmoid(t - 1)$", "letters multiply"),
        ("pgamma(t, 2, rate = 1, scale = 2)", "not both"),
        (r"\mathbf{1}_A(t)", "needs a condition"),
        (r"\mathbf{1}_{[1, 2]}", "needs a condition"),
        (r"\ln 2 t", "where does the logarithm end"),
        (r"\ln k\,t", "where does the logarithm end"),
        ("log 2 t", "where does the logarithm end"),
        (r"\log 1/t", "ambiguous"),
        ("n!!", "ambiguous"),
        (r"2^{n}!", "ambiguous"),
        ("sin(t)!", "ambiguous"),
        ("(-1)!", "pole"),
        (r"\prod_{j=1}^n j", "whole numbers"),
        (r"\sum_{j=3}^1 j", "whole numbers"),
        (r"\sum_j j", "both its limits"),
        (r"\sum_{j=1}^3 t + j", "where does the sum"),
        (r"\sum_{i=1}^3 i / \sum_{j=1}^2 j", "where does the sum"),
        (r"\sum_{j=1}^2 a_{ij}", "stand alone"),
        (r"\overline{x + y}", "one name"),
    ],
)
def test_an_unknown_function_or_an_unclear_argument_is_refused_with_its_cause(source, cause):
    with pytest.raises(sd.ParseError, match=cause):
        sd.parse(source)


@pytest.mark.parametrize(
    "source",
    [
        "1000000!",
        "(9!)!",
        r"\binom{t}{100000}",
        r"\sum_{j=1}^{10^9} j",
        r"\sum_{i=1}^{200} \sum_{j=1}^{200} t",
    ],
)
def test_a_count_past_a_limit_is_refused(source):
    with pytest.raises(sd.LimitError, match="limit"):
        sd.parse(source)


@pytest.mark.parametrize(
    "source",
    [r"\text{expit}(t)", r"\mathrm{pgamma}(t, 5/2, 3)", r"e^{-\ln 2\;t/3}", r"\text{pnorm}(t - 1)"],
)
def test_derive_and_evaluate_agree_with_dense_matrices(source):
    def variance(points):
        Sigma = np.exp(-np.abs(np.subtract.outer(points, points)))
        return oracles.blue_covariance(READINGS[source](points)[:, None], Sigma).item()

    model = sd.Model(source, kernel="ou(1)", interval=(1, 3), time_limit=0)
    assert sd.evaluate(model, TIMES[2:]).stderr() ** 2 == pytest.approx([variance(TIMES[2:])])
    assert float(sd.derive(model).D_star) == pytest.approx(variance(np.linspace(1, 3, 300)), rel=1e-4)


def test_an_indicator_makes_a_step_in_f_and_a_nugget_in_a_kernel():
    points = TIMES[2:]
    model = sd.Model([1, r"t\,I(t>2)"], kernel=r"\min(s, t) + \mathbb{1}(s = t)", interval=(1, 3))
    X = np.column_stack([points**0, points * (points > 2)])
    covariance = oracles.blue_covariance(X, np.minimum.outer(points, points) + np.eye(points.size))
    assert sd.evaluate(model, points).stderr() ** 2 == pytest.approx(np.diag(covariance))


@pytest.mark.parametrize("source", [r"t_\sqrt{2}", r"t_\hat{k}", r"k_\textrm{el} t", r"t_\frac ab"])
def test_the_argument_of_a_command_in_a_subscript_is_no_factor(source):
    with pytest.raises(sd.ParseError, match="whole subscript in braces"):
        sd.parse(source)
