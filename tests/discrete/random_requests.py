"""Seeded random calls of `exact`, each with what an oracle needs to know of it."""

import random
from dataclasses import dataclass, field, replace

import sympy as sp

from tests import kernel_oracles as known
from tests.discrete import oracles as dense

FURTHER_CHECKS = ("M", "efficiency", "lambdify", "evaluate")
KINKS = ("abs(t-{})", "max(t-{}, 0)")
JUMPS = ("Piecewise((1, t > {}), (0, True))", "Piecewise((t, t >= {}), (0, True))")


@dataclass(frozen=True)
class Case:
    """One call of `exact`, and the ``values`` of its symbols at which the result is checked.

    If n is a name, it is checked at each of the ``counts``. ``kinks`` are where f is not smooth.
    The covariance is always checked, and so is one of `FURTHER_CHECKS`, which keeps a case cheap.
    """

    f: list
    kernel: known.Known
    interval: tuple
    values: dict
    points: list | None = None
    n: int | str | None = None
    counts: list = field(default_factory=list)
    estimator: str = "blue"
    working: known.Known | None = None
    kinks: list = field(default_factory=list)
    kind: str = ""
    further_check: str = ""


class Draw(random.Random):
    """The random choices for one case. Each symbol that is drawn has its value in ``values``."""

    def __init__(self, seed):
        super().__init__(seed)
        self.values = {}

    # --- The parts of a model

    def ratio(self):
        """Return a small positive fraction as text."""
        return self.choice(["1", "2", "3", "(1/2)", "(3/2)", "(1/3)", "(4/5)"])

    def constant(self, name, value=None, chance=0.5):
        """Return a positive number, or with the given chance a name that stands for it."""
        value = value or self.ratio()
        if self.random() >= chance:
            return value
        self.values.setdefault(name, value)
        return name

    def ends(self):
        """Return an interval of positive times."""
        a = self.choice(["1", "1", "1", "1/2", "2"])
        b = str(sp.Rational(a) + self.choice([1, 1, 2, sp.Rational(3, 2)]))
        if self.random() < 0.05:
            self.values |= {"a": a, "b": b}
            return "a", "b"
        return a, b

    def time_at(self, interval, share):
        """Return the exact time that lies the given share of the way through the interval."""
        a, b = dense.grid(interval, 2, self.values)
        return a + (b - a) * share

    def closed_trend(self):
        """Return a polynomial, exponential or trigonometric f, whose sums have closed forms."""
        c = self.constant("c", chance=0.3)
        w = self.choice([c, "1", "2", "pi/2"])
        one = ["1", "t", "t^2", "t^3", f"1 + {c}*t", f"exp(-{c}*t)", f"t*exp(-{c}*t)", f"1 - exp(-{c}*t)"]
        one += [f"cos({w}*t)", f"2 + sin({w}*t)", f"t*sin({w}*t)", "exp(-t)*cos(t)", f"cosh({c}*t)", "2^t"]
        if self.random() < 0.8:
            return [self.choice(one)]
        several = [["1", "t"], ["1", "t"], ["t", "t^2"], ["1", "t", "t^2"], ["1", f"exp(-{c}*t)"]]
        return self.choice([*several, ["1", "sin(t/2)"], ["cos(t)", "sin(t)"], ["1", "t^2"]])

    def short_trend(self):
        """Return mostly a polynomial f, for kinds of case whose formulas are long and slow with any other."""
        if self.random() < 0.25:
            return self.closed_trend()
        return self.choice([["1"], ["t"], ["t"], ["t^2"], ["1 + t"], ["1", "t"]])

    def open_trend(self):
        """Return an f whose sums have no closed form."""
        c = self.constant("c", chance=0.3)
        term = self.choice([f"t/({c}+t)", "sqrt(t)", f"log({c}+t)", "1/t", "exp(-t^2/2)", "1/(1+exp(-t))"])
        return self.choice([[term], [term], ["1", term]])

    def usual_kernel(self, rate="k"):
        """Return Brownian, OU, AR(1) or bridge errors, which are valid for times between 0 and 5."""
        name = self.choice(["brownian", "brownian", "ou", "ou", "ou", "ar1", "bridge"])
        if name == "ou":
            return known.ou(self.constant(rate))
        if name == "ar1":
            return dense.ar1(self.constant(f"{rate}1", f"({self.randint(1, 4)}/5)"))
        return known.brownian() if name == "brownian" else dense.bridge(5)

    def triangular_kernel(self):
        """Return a triangular kernel whose inverse is not constant along its diagonals."""
        return self.choice(
            [
                known.Known("power(2, 1)", "s^2*t", order=1),
                known.Known("linear(1, 3)", "(1+s)*(3+t)", order=1),
                known.Known("exponential(1, 2)", "exp(s-2*t)", order=1),
            ]
        )

    def smooth_kernel(self):
        """Return a process of the second or third order, or a sum of two processes."""
        k = self.constant("k", chance=0.3)
        kernels = [known.matern32(k), known.matern32(k), known.matern52(k), known.oscillator(k, 1)]
        return self.choice([*kernels, known.integrated_brownian(), known.ou(k) + known.brownian()])

    def effect(self):
        """Return one random effect, or two that are correlated."""
        if self.random() < 0.15:
            return known.random_effect("[1, t]", "[[2, -1], [-1, 3]]")
        return known.random_effect(self.choice(["1", "1", "t", "t^2", "exp(-t)"]), self.constant("g"))

    def nugget(self):
        """Return a nugget, which may grow with time."""
        return known.nugget(self.constant("g") + self.choice(["", "", "*(1+t)"]))

    def model(self, f=None, kernel=None, interval=None):
        """Return a case on the whole trajectory, in which the parts that are not given are usual ones."""
        kernel = kernel or self.usual_kernel()
        if self.random() < 0.1:
            kernel = kernel.times(self.constant("v"))
        return Case(f or self.closed_trend(), kernel, interval or self.ends(), self.values)

    def with_bend(self, case, shapes):
        """Return the case with a kink or a jump in f, whose time stands in the ``shapes`` as {}."""
        time = self.time_at(case.interval, sp.Rational(self.randint(1, 5), 6))
        term = self.choice(shapes).format(f"({time})")
        interval = tuple(map(str, dense.grid(case.interval, 2, self.values)))
        return replace(case, f=self.choice([[f"1 + {term}"], ["1", term]]), kinks=[time], interval=interval)

    # --- The points and the estimator

    def at_listed(self, case, most=4):
        """Return the case at a few listed points, of which up to two are symbols."""
        count = self.randint(len(case.f), max(most, len(case.f)))
        shares = sorted(self.sample(range(13), count))
        points = [str(self.time_at(case.interval, sp.Rational(share, 12))) for share in shares]
        if "a" in self.values:
            case = replace(case, interval=(self.values["a"], self.values["b"]))
        for name, index in zip("xy", self.sample(range(count), count), strict=False):
            if 0 < shares[index] < 12:
                points[index] = self.constant(name, points[index], chance=0.4)
        return replace(case, points=points)

    def on_grid(self, case):
        """Return the case at n equidistant points, where n is mostly a symbol."""
        least = max(2, len(case.f))
        if self.random() < 0.2:
            return replace(case, n=self.choice([least, 4, 5, 13, 14, 19]))
        return replace(case, n="n", counts=[least, least + 1, self.randint(4, 7), self.randint(8, 13)])

    def other_estimator(self, case):
        """Return the case for the OLSE, or for the BLUE of a working kernel."""
        if self.random() < 0.6:
            return replace(case, estimator="ols")
        return replace(case, working=self.usual_kernel(rate="r"))

    def any_estimator(self, case):
        """Return the case for any of the three estimators."""
        return case if self.random() < 0.5 else self.other_estimator(case)

    # --- The kinds of case

    def listed_triangular(self):
        f = self.choice([self.closed_trend, self.open_trend])()
        kernel = self.choice([self.usual_kernel, self.usual_kernel, self.triangular_kernel])()
        return self.at_listed(self.model(f, kernel))

    def listed_any_kernel(self):
        kernel = self.choice(
            [
                self.smooth_kernel,
                lambda: self.usual_kernel() + self.nugget(),
                lambda: self.usual_kernel() + self.effect(),
                lambda: known.Known("exp(-(s-t)^2)", "exp(-(s-t)^2)"),
                lambda: known.Known("1/(1+(s-t)^2)", "1/(1+(s-t)^2)"),
            ]
        )()
        return self.at_listed(self.model(kernel=kernel), most=3)

    def listed_other_estimators(self):
        kernel = self.choice([self.usual_kernel, self.usual_kernel, self.smooth_kernel])()
        if self.random() < 0.3:
            kernel += self.choice([self.nugget, self.effect])()
        return self.other_estimator(self.at_listed(self.model(kernel=kernel), most=3))

    def kinks_and_jumps(self):
        case = self.with_bend(self.model(), [*KINKS, *JUMPS])
        return self.any_estimator(self.choice([self.at_listed, self.on_grid])(case))

    def equidistant_blue(self):
        return self.on_grid(self.model())

    def equidistant_effects(self):
        return self.on_grid(self.model(self.short_trend(), self.usual_kernel() + self.effect()))

    def equidistant_open_sums(self):
        if self.random() < 0.3:
            return self.on_grid(self.model(self.short_trend(), self.triangular_kernel()))
        return self.any_estimator(self.on_grid(self.model(self.open_trend())))

    def equidistant_other_estimators(self):
        case = self.other_estimator(self.on_grid(self.model(self.short_trend())))
        if self.random() < 0.3:
            return replace(case, kernel=case.kernel + self.choice([self.nugget, self.effect])())
        if self.random() < 0.2:
            return replace(case, kernel=self.smooth_kernel())
        return case

    def aliased_waves(self):
        w = self.constant("w", f"({self.choice([1, 2, 2, 3, 4, 6])}*pi)", chance=0.25)
        f = self.choice([[f"cos({w}*t)"], [f"sin({w}*t)"], [f"1 + sin({w}*t)"], ["1", f"cos({w}*t)"]])
        case = self.on_grid(self.model(f, interval=self.choice([("1", "2"), ("1", "3"), ("1/2", "2")])))
        return self.any_estimator(replace(case, counts=[2, 3, 4, 5, 7, 10]))

    def rates_that_meet(self):
        rate = self.ratio()
        c = self.constant("c", f"({self.choice([1, 1, 2])}*{rate})")
        f = self.choice([f"exp(-{c}*t)", f"exp({c}*t)", f"t*exp(-{c}*t)", f"1 + exp(-{c}*t)"])
        case = self.model([f], known.ou(self.constant("k", rate)), self.choice([("0", "1"), ("1", "2")]))
        working = known.ou(self.constant("r", rate))
        case = self.choice([case, case, case, replace(case, estimator="ols"), replace(case, working=working)])
        return self.on_grid(case)

    def ends_with_no_noise(self):
        kernel = self.choice([known.brownian(), known.brownian(), dense.bridge(1)])
        if self.random() < 0.25:
            kernel += self.effect()
        f = self.choice(
            [["t"], ["t*(1-t)"], ["sin(pi*t)"], ["t", "t^2"], ["1", "t"], ["1 + t^2"], ["t*exp(-t)"]]
        )
        case = self.model(f, kernel, ("0", "1"))
        return self.any_estimator(self.choice([self.at_listed, self.on_grid, self.on_grid])(case))

    def trajectory(self):
        if self.random() < 0.15:
            return replace(self.model(), working=self.choice([None, *[self.usual_kernel(rate="r")] * 4]))
        kernel = self.choice([self.usual_kernel, self.smooth_kernel, self.triangular_kernel])()
        if self.random() < 0.3:
            kernel += self.choice([self.nugget, self.effect])()
        case = self.model(self.open_trend() if self.random() < 0.1 else None, kernel)
        if self.random() < 0.15:
            case = self.with_bend(case, [*KINKS, *JUMPS])
        return replace(case, estimator="ols")


KINDS = {
    "listed points, triangular kernels": Draw.listed_triangular,
    "listed points, any kernel": Draw.listed_any_kernel,
    "listed points, OLSE or working": Draw.listed_other_estimators,
    "equidistant points, BLUE": Draw.equidistant_blue,
    "equidistant points, random effects": Draw.equidistant_effects,
    "equidistant points, OLSE or working": Draw.equidistant_other_estimators,
    "equidistant points, open sums": Draw.equidistant_open_sums,
    "aliased waves": Draw.aliased_waves,
    "rates that meet": Draw.rates_that_meet,
    "kinks and jumps": Draw.kinks_and_jumps,
    "ends with no noise": Draw.ends_with_no_noise,
    "the whole trajectory": Draw.trajectory,
}


def draw(seed):
    """Return the case of a seed. The seeds take the kinds in turn."""
    kind = list(KINDS)[seed % len(KINDS)]
    choices = Draw(seed)
    case = KINDS[kind](choices)
    return replace(case, kind=kind, further_check=choices.choice(FURTHER_CHECKS))
