"""Models past the paper's assumptions, with D* by high-precision quadrature, and inputs that are no model."""

from typing import NamedTuple


class Solved(NamedTuple):
    kind: str
    f: str | list
    u: str
    v: str
    interval: tuple
    D_star: float | list
    values: dict = {}


# fmt: off
SOLVED = [
    Solved("kink", "2+abs(cos(3*t))", "t", "1", ("1", "3"), 0.05466352594919),
    Solved("kink", "1+sqrt((t-3/2)^2)", "exp(t)", "exp(-t)", ("1", "2"), 0.2823529411765),
    Solved("kink", ["1", "t", "max(t-2, 0)"], "exp(t)", "exp(-t)", ("0", "5"),
           [[0.9278579356271, -0.4328523862375, 0.4106548279689],
            [-0.4328523862375, 0.4028856825749, -0.5360710321865],
            [0.4106548279689, -0.5360710321865, 0.8675545689974]]),
    Solved("decimals", "(t+0.3)/(t+0.71)", "t", "1", ("0.5", "1.5"), 1.110253309275),
    Solved("branch cut", "1/(3+cos(t))", "exp(t)", "exp(-t)", ("1", "7"), 1.973020893643),
    Solved("special value", "t", "t^gamma", "t^omega", ("1", "2"),
           0.8523065325053, {"gamma": "3/2", "omega": "1/2"}),
    Solved("special value", "1", "exp(lambda*t)", "exp(-gamma*t)", ("1", "2"),
           0.5, {"lambda": "2", "gamma": "2"}),
    Solved("special value", "t^k*sin(t)", "t", "1", ("1", "2"), 0.548949610464, {"k": "1"}),
    Solved("no closed form", "sqrt(2+sin(t)^2)", "exp(t)", "exp(-t)", ("0", "1"), 0.2839612975186),
    Solved("no closed inverse of q", "t", "t+sin(t)/2", "1", ("1", "2"), 0.5918667639681),
    Solved("branch of the inverse", "t^2", "1/t^2", "1", ("-3", "-1"), 0.001029159519726),
    Solved("cancellation", "t*exp(-k*t)", "t", "1", ("1", "2"), 0.5000020000034, {"k": "1e-6"}),
    Solved("names", "beta+N*t+I*t^2", "exp(lambda*t)", "exp(-lambda*t)", ("1", "2"),
           0.003132014407266, {"beta": "1", "N": "2", "I": "3", "lambda": "1/2"}),
    Solved("f has a zero", "t-3/2", "exp(t)", "exp(-t)", ("1", "2"), 1.263157894737),
    Solved("f has a zero", "t^2-2", "t", "1", ("1", "2"), 0.09677419354839),
    Solved("no noise at a", "t^2", "t", "1", ("0", "1"), 0.75),
    Solved("no noise at both ends", "sin(pi*t)", "t", "1-t", ("0", "1"), 0.2026423672847),
    Solved("far from zero", ["1", "t-2010"], "exp(t)", "exp(-t)", ("2000", "2020"),
           [[0.09090909090909, 0.0], [0.0, 0.002255639097744]]),
    Solved("special functions", "1+sin(2*pi*t)/2", "t^2", "t", ("1", "2"), 0.2832061733296),
    Solved("no noise at a", "1+t", "t", "1", ("0", "1"), 0.0),
    Solved("no noise at a", ["1", "t"], "t", "1", ("0", "1"), [[0.0, 0.0], [0.0, 1.0]]),
    Solved("infinite information", "sqrt(t)", "t", "1", ("0", "1"), 0.0),
]

# f, u, v, the interval, and what the error must say.
REFUSED = [
    ("1/(t-3/2)", "t", "1", ("1", "2"), "unbounded at t = 3/2"),
    ("tan(t)", "t", "1", ("1", "2"), "unbounded at t = pi/2"),
    ("1+sign(t-3/2)/2", "t", "1", ("1", "2"), "jumps at t = 3/2"),
    ("log(t-3/2)", "t", "1", ("1", "2"), "not real.* 1 < t < 3/2"),
    (["1", "sin(t)^2", "cos(t)^2"], "exp(t)", "exp(-t)", ("1", "2"), "linearly dependent"),
    ("0", "t", "1", ("1", "2"), "f is zero"),
    ("t", "1", "t", ("1", "2"), "swapped"),
    ("t", "2+sin(3*t)", "1", ("0", "2"), "stops increasing at t = pi/6"),
    ("t^2", "t", "1", ("-1", "1"), "negative for -1 < t < 0"),
    ("t", "2*t", "t", ("1", "2"), "is constant"),
    ("t", "t", "1", ("2", "1"), "less than"),
    ("9^9^9*t", "t", "1", ("1", "2"), "past the limit"),
    ("__import__('math').pi*t", "t", "1", ("1", "2"), "not a formula"),
    ("sinn(t)", "t", "1", ("1", "2"), "Did you mean sin"),
    ("exp(-t", "t", "1", ("1", "2"), "not closed(.|\n)*character 4"),
    ("t + 1e-12/(t - 1.2345678)", "t", "1", (1, 2), "unbounded at t = 6172839/5000000"),
    ("1/(exp(t) - 3*t)", "t", "1", (1, 2), "unbounded at t = 1.512"),
    ("1/sin(t)^2", "t", "1", (1, 4), "unbounded at t = pi"),
    ("piecewise((t, t < 1.5), (t + 1e-9, true))", "t", "1", (1, 2), "jumps at t = 3/2"),
    ("t", "t + sign(t - 3/2)/9", "1", (1, 2), "u jumps at t = 3/2"),
    ("t", "t + 1.000001*sin(t)", "1", (1, 4), "stops increasing at t = "),
    ("t", "min(t, 3/2)", "1", (1, 2), "is constant for 3/2 < t < 2"),
    (["t", "abs(t)"], "t", "1", (1, 2), "linearly dependent"),
    ("sin(1/t)", "t", "1", (0, 1), "no limit|past the limit"),
]
# fmt: on
