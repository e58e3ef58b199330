"""Claims as authors define them: sums over the points t_i, double sums and double integrals of the kernel."""

import pytest
import sympy as sp

import symdesign as sd


def exact(f, kernel="ou(k)", interval=(0, 1), **keywords):
    return sd.exact(sd.Model(f, kernel=kernel, interval=interval), **keywords)


def check(result, **claim):
    (only,) = sd.verify(result, **claim).checks.values()
    return only


@pytest.fixture(scope="module")
def square():
    return exact("t^2", "brownian", (1, 2), n="n")


@pytest.mark.parametrize(
    "claim",
    [
        r"1 + \sum_{i=1}^{n-1} \frac{(f(t_{i+1}) - f(t_i))^2}{t_{i+1} - t_i}",
        r"t_0 + \sum_{i=1}^{n-1} \frac{(f(t_i) - f(t_{i-1}))^2}{t_i - t_{i-1}}",
        r"t_n - t_1 + \sum_{1 < i \le n} (t_i^2 - t_{i-1}^2)^2/d",
        r"1 + \sum_{j=1}^{n-1} g_j^2/d, \text{ where } g_i = t_{i+1}^2 - t_i^2",
        r"1 + \sum_{j=1}^{n-1} g_j^2/d, \text{ where } x_i = 1 + id, g_i = x_i^2 - x_{i-1}^2",
        "1 + add((t[i + 1]^2 - t[i]^2)^2/d, i = 1..n - 1)",
    ],
)
@pytest.mark.parametrize("n", ["n", 4])
def test_a_sum_over_the_points_is_proved(claim, n):
    assert check(exact("t^2", "brownian", (1, 2), n=n), M=claim).status == "proved"


def test_a_sum_that_misses_a_point_is_refuted_in_the_symbols_of_the_model(square):
    refuted = check(square, M=r"1 + \sum_{i=2}^{n-1} (t_i^2 - t_{i-1}^2)^2/d")
    assert set(refuted.counterexample) == {"n", "claimed", "derived"}


@pytest.mark.parametrize("points", [[0, "x", 1], ["t_1", "t_2", "t_3"]])
def test_listed_points_are_counted_and_none_is_invented(points):
    listed = exact(1, points=points)
    claim = r"1 + \sum_{i=1}^{n-1} \tanh\frac{k(t_{i+1} - t_i)}{2}"
    assert check(listed, M=claim).status == "proved"
    assert check(listed, M=claim.replace("n-1", "n")).status == "undecided"


def test_another_letter_with_a_running_subscript_is_unknown(square):
    assert check(square, M=r"\sum_{i=1}^n x_{i+1}").reason == "the model has no x_{i+1}"
    assert check(exact(1, estimator="ols"), M=r"\sum_{i=1}^k t_i").status == "undecided"


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (r"\frac{1}{n^2} \sum_{i,j=1}^n \rho^{|i-j|}", "proved"),
        (r"\frac{1}{n^2} \sum_{1 \le i,j \le n} e^{-k|t_i - t_j|}", "proved"),
        (r"\frac1n + \frac{2}{n^2} \sum_{1 \le i < j \le n} \rho^{j-i}", "proved"),
        ("Sum[rho^(Max[i, j] - Min[i, j]), {i, n}, {j, n}]/n^2", "proved"),
        (r"\frac1n + \frac{2}{n^2} \sum_{1 \le i \le j \le n} \rho^{j-i}", "refuted"),
        (r"\frac{1}{n^2} \sum_{i,j=1}^n \rho^{|i-j+1|}", "refuted"),
        (r"\frac{1}{n^2} \sum_{i,j=1}^n \rho^{i-j}", "refuted"),
    ],
)
def test_the_double_sum_of_the_kernel(claim, status):
    assert check(exact(1, n="n", estimator="ols"), covariance=claim).status == status


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (r"\int_0^1 \int_0^1 e^{-k|s-t|}\,ds\,dt", "proved"),
        ("2 Integrate[Exp[-k (t - s)], {t, 0, 1}, {s, 0, t}]", "proved"),
        (r"\int_0^1 \int_0^1 e^{-k(t-s)}\,ds\,dt", "refuted"),
        ("int(int(1/(s - t)^2, s = 0..1), t = 0..1)", "undecided"),
        ("int(int(1/abs(s - t), s = 0..1), t = 0..1)", "undecided"),
    ],
)
def test_the_double_integral_of_the_kernel(claim, status):
    assert check(exact(1, estimator="ols"), covariance=claim).status == status


def test_the_tridiagonal_form_of_an_open_sum_is_proved():
    claim = (
        r"\frac{f(t_n)^2 + (1 + \rho^2) \sum_{i=2}^{n-1} f(t_i)^2"
        r" - 2\rho \sum_{i=1}^{n-1} f(t_i) f(t_{i+1})}{1 - \rho^2}"
    )
    result = exact("log(t)", interval=(1, 2), n="n")
    assert check(result, M=claim).status == "proved"
    assert check(result, M=claim.replace("{i=2}^{n-1}", "{i=1}^{n-2}")).status == "refuted"


def test_a_sum_of_waves_with_a_free_frequency_is_proved():
    assert (
        check(exact("sin(w*t)", "nugget(1)", n="n"), M="Sum(sin(w*i*d)^2, (i, 1, n - 1))").status == "proved"
    )


@pytest.mark.parametrize(
    ("factor", "n"), [("(n^2 - 2500)/((n - 50)*(n + 50))", 50), ("(1 - cos(pi*d)^2)/sin(pi*d)^2", 2)]
)
def test_a_claim_without_a_value_at_a_whole_n_is_not_confirmed(square, factor, n):
    claim = f"(31/3 - d^2/3)*{factor}"
    assert f"no value at n = {n}." in check(square, M=claim).reason
    with_case = f"piecewise((31/3 - d^2/3, n == {n}), ({claim}, True))"
    assert check(square, M=with_case).status == "proved"


@pytest.mark.parametrize(
    ("error", "n"),
    [("Sum(cos(82*pi*i*d), (i, 1, n - 1)) - I(n == 2)", 42), ("binomial(n, 25)*Sum(1/i, (i, 1, n))", 25)],
)
def test_an_error_that_first_shows_at_a_late_n_is_found_beside_a_sum(square, error, n):
    assert check(square, M=f"31/3 - d^2/3 + {error}").counterexample["n"] == n


@pytest.mark.parametrize(
    "text",
    [
        r"\begin{cases} 1 & n \text{ odd} \\ 2 & n \text{ even} \end{cases}",
        r"\begin{cases} 2, & \text{if } n \text{ is even}, \\ 1, & \text{otherwise} \end{cases}",
        r"\begin{cases} 1 & \text{for odd } n \\ 2 & \text{if $n$ is even} \end{cases}",
        "If[OddQ[n], 1, 2]",
        "If[EvenQ[n], 2, 1]",
    ],
)
def test_cases_for_odd_and_even(text):
    assert [sd.parse(text).subs(sd.parse("n"), n) for n in (3, 4)] == [1, 2]


def test_a_shifted_subscript_is_written_out_in_a_short_sum():
    assert sd.parse(r"\sum_{1 \le i < j \le 3} c_{i-1} c_j") == sp.expand(
        sd.parse("c_0*(c_2 + c_3) + c_1*c_3")
    )


@pytest.mark.parametrize(
    "text",
    [
        "t_{i+1}",
        r"\sum_{i=0}^{2} c_{i-1}",
        r"\sum_{i < n} i",
        r"\sum_{1 \le i < j, l \le n} i",
        r"\sum_{1 \le i \le 3}^{4} i",
        r"\begin{cases} 1 & 2n \text{ odd} \\ 2 & \text{otherwise} \end{cases}",
        r"\begin{cases} 1 & \text{odd} \\ 2 & \text{otherwise} \end{cases}",
    ],
)
def test_unclear_limits_and_subscripts_are_refused(text):
    with pytest.raises(sd.ParseError):
        sd.parse(text)
