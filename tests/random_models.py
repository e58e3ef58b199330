"""Seeded random models of every kind, each with what an oracle needs to know of it."""

import random
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from tests import kernel_oracles as known
from tests import oracles


@dataclass(frozen=True)
class Case:
    """``kinks`` are where the formulas are not smooth. An invalid model has the ``fault`` to be named.

    ``needs_design`` says that M in decimals, with no formula for the design, is a wrong answer.
    """

    kind: str
    f: list
    u: str
    v: str
    a: str
    b: str
    kinks: list = field(default_factory=list)
    values: dict = field(default_factory=dict)
    fault: str = ""
    kernel: known.Known | None = None
    needs_design: bool = False

    def valued(self):
        f, (u, v) = (
            [oracles.at(oracles.exact(x), self.values) for x in xs] for xs in (self.f, (self.u, self.v))
        )
        return f, u, v, [self.a, *self.kinks, self.b]


class Draw(random.Random):
    def ratio(self, lo=1, hi=9):
        return f"({self.randint(lo, hi)}/{self.choice([2, 3, 4, 5])})"

    def term(self):
        n, r, w = self.randint(1, 3), self.ratio(), self.randint(1, 7)
        return self.choice(
            [f"t^{n}", f"t^{r}", f"1/t^{n}", f"exp(-{r}*t)", f"t*exp({r}*t)", f"sin({w}*t)", f"log(t)^{n}"]
            + [f"t^{n}*cos({w}*t)", f"cosh({r}*t)", "t*log(t)", f"exp(-t)*sin({w}*pi*t)", f"cos({r}*t)^2"]
        )

    def terms(self, count):
        """Linearly independent ones."""
        grid = np.linspace(0.5, 9, 60)
        while True:
            found = [self.term() for _ in range(count)]
            X = oracles.matrices(found, 1, 1, grid)[0]
            if np.linalg.matrix_rank(np.column_stack([X / np.abs(X).max(axis=0), np.ones(60)]), 1e-7) > count:
                return found

    def smooth(self):
        r = self.ratio()
        kernels = [("t", "1"), (f"exp({r}*t)", f"exp(-{r}*t)"), (f"t^(1+{r})", "t"), (f"t+{r}", "7-t")]
        kernels += [(f"exp({r}*t)", "1"), ("t", "t+3"), ("sinh(t)", "exp(-t)"), ("t^2", "1/t")]
        a = sp.Rational(self.randint(2, 8), 4)
        b = a + sp.Rational(self.randint(2, 8), 4)
        f = " + ".join(f"{self.ratio()}*{x}" for x in self.terms(self.randint(1, 2)))
        return Case("sums by rule", [f], *self.choice(kernels), str(a), str(b))

    def inside(self, case):
        a, b = sp.Rational(case.a), sp.Rational(case.b)
        return f"({a + (b - a) * sp.Rational(self.randint(1, 10), 11)})"

    def several(self):
        return replace(self.smooth(), kind="several parameters", f=["1", *self.terms(self.randint(1, 2))])

    def kink(self):
        case = self.smooth()
        c = self.inside(case)
        bent = self.choice([f"abs(t-{c})", f"max(t-{c}, 0)", f"min(t^2, {c}^2)", f"sqrt((t-{c})^2)"])
        case = replace(case, kind="kinks", kinks=[c])
        if self.random() < 0.3:
            return replace(case, u=f"3*t + {bent}", v="1")
        return replace(case, f=self.choice([[f"{case.f[0]} + {bent}"], ["1", "t", bent]]))

    def zero(self):
        case = self.smooth()
        c = self.choice([self.inside(case), case.a, case.b])
        return replace(case, kind="zeros of f", f=[f"(t - {c})*{self.term()}"])

    def no_noise(self):
        b = self.ratio(2, 6)
        u, v = self.choice([("t", "1"), ("sinh(t)", "exp(-t)"), ("t", f"{b}-t"), ("t", "1+t")])
        shape = self.choice(["1", "t", "exp(-t)", "sin(3*t)", "cos(t)", "sqrt(t)"])
        return Case("ends with no noise", [f"t*{shape}" + f"*({b}-t)" * (b in v)], u, v, "0", b)

    def special(self):
        k = self.choice(["0", "1", "2", "1/2", "-1", "1e-7", "3/2"])
        f = self.choice(["1 + t^k", "t*exp(-k*t)", "2 + cos(k*t)", "t^k*log(t)", "exp(k*t) + t"])
        u, v = self.choice([("t", "1"), ("exp(t)", "exp(-t)"), ("t^2", "t"), ("exp(2*t)", "1")])
        return replace(self.smooth(), kind="special values", f=[f], u=u, v=v, values={"k": k})

    def far(self):
        a, r = self.choice([-5000, -40, 800, 1990, 10**5]), self.ratio()
        f = self.choice([["1", "t"], ["1", f"t-({a})", f"(t-({a}))^2"], ["2+sin(t)"], ["1", "cos(t/2)"]])
        return Case("far from zero", f, f"exp({r}*t)", f"exp(-{r}*t)", str(a), str(a + self.randint(2, 20)))

    def branch(self):
        r = self.ratio(6, 12)
        f = self.choice([f"1/({r}+cos(t))", f"1/({r}+sin(t))", f"atan({r}*t)", f"t/({r}+t^2)", f"t/({r}+t)"])
        u, v = self.choice([("t", "1"), ("exp(t)", "exp(-t)")])
        return Case("branch cuts", [f], u, v, self.ratio(1, 3), str(self.randint(4, 9)))

    def inverse(self):
        u, a, b = self.choice(
            [("1/t^2", "-3", "-1"), ("t+sin(t)/2", "1", "4"), ("2-cos(t)", "7", "9"), ("t^3+t", "1", "2")]
            + [("2+sin(t)", "5", "7"), ("t*exp(t)", "1", "2"), ("10-t^2", "-3", "-1"), ("log(t)", "2", "5")]
        )
        return Case(
            "inverses of q", [self.choice(["t", "t^2", "1+t^3", "exp(t/2)", "2+sin(t)"])], u, "1", a, b
        )

    def general(self):
        r = self.ratio()
        f = [f"sqrt({r}+t^2)", f"exp(-{r}*t^2)", f"log({r}+t^2)", f"sin({r}*t^2)+2", f"tanh({r}*t)"]
        f += [f"sqrt({r}+sin(t)^2)", f"1/(1+exp(-{r}*t))", f"erf({r}*t)", f"exp(sin({r}*t))", "t^t"]
        return replace(self.smooth(), kind="other functions", f=[self.choice(f)])

    def usual(self, kind, shapes):
        """One of these curves under a kernel in common use, with k as a symbol for half of them."""
        r, k = self.ratio(), self.ratio()
        u, v = self.choice(
            [("t", "1"), (f"exp({r}*t)", f"exp(-{r}*t)"), ("(4/5)^-t", "(4/5)^t"), ("1+t", "1")]
        )
        f, values = self.choice(shapes), {"k": k} if self.random() < 0.5 else {}
        f = f if values else f.replace("k", k)
        more = self.choice([[], [], ["1"]])
        return replace(self.smooth(), kind=kind, f=[*more, f], u=u, v=v, values=values)

    def rational(self):
        n, c = self.randint(2, 4), self.ratio()
        shapes = ["t/(k+t)", "t/(k+t)^2", f"t^{n}/(k^{n}+t^{n})", f"1/(1+(t-{c})^2/k^2)", f"t/(k+t+{c}*t^2)"]
        return self.usual("rational in t", [*shapes, f"(1+{c}*t)/((k+t)*(1+t^2))", f"1/(k+t)^{n}"])

    def sigmoid(self):
        c = self.ratio()
        shapes = [f"1/(1+{c}*exp(-k*t))", f"1/(1+exp(-k*(t-{c})))^2", f"tanh(k*(t-{c}))", "1/cosh(k*t)"]
        shapes += [f"exp(-{c}*exp(-k*t))", "1/cosh(k*t)^2", f"(1-exp(-k*t))/({c}+exp(-k*t))"]
        return self.usual("rational in e^(kt), Gompertz", shapes)

    def root(self):
        c, n = self.ratio(), self.randint(2, 3)
        shapes = [
            f"t^(1/{n})/(k+t^(1/{n}))",
            "sqrt(t)/(k+t)",
            f"t^{c}*exp(-k*t)",
            "exp(-k*sqrt(t))",
            "exp(-k/t)",
        ]
        return self.usual("roots, powers times exponentials", shapes)

    def primitive(self):
        shapes = [
            "log(k+t)",
            "atan(k*t)",
            "log(1+k*t^2)",
            "log(1+exp(k*t))",
            "log(cosh(k*t))",
            "log(t/(k+t))",
        ]
        return replace(self.usual("with a rational derivative", shapes), u="t", v="1")

    def process(self, lowest=2):
        k, r = self.ratio(), self.ratio()
        choices = [known.matern32(k), known.matern52(k), known.car2(k, f"{k}+{r}"), known.oscillator(k, r)]
        choices += [
            known.integrated_brownian(),
            *[known.ou(k), known.ou(k), known.brownian()] * (lowest == 1),
        ]
        found = self.choice(choices)
        return found.times(self.ratio()) if self.random() < 0.3 else found

    def under(self, kernel, kind):
        """A curve of another kind, at times with a nugget, and with a symbol for a rate."""
        case = self.choice([self.smooth, self.smooth, self.several, self.zero, self.rational, self.sigmoid])()
        if self.random() < 0.25:
            kernel += known.nugget(self.choice([self.ratio(), "1e-12", f"{self.ratio()}*t"]))
        return replace(case, kind=kind, kernel=kernel)

    def higher_order(self):
        case = self.under(self.process(), "smooth errors")
        if self.random() < 0.3:
            kernel = self.choice(
                [known.matern32("k"), known.matern52("k"), known.oscillator("k", 2), known.car2("k", 7)]
            )
            return replace(case, kernel=kernel, values={"k": self.ratio()})
        return case

    def knots(self):
        case = replace(self.smooth(), kind="knots and ends with no noise", kernel=self.process())
        if self.random() < 0.3:
            shape = self.choice(["1", "t", "exp(-t)", "cos(2*t)"])
            kernel = self.choice(
                [
                    known.integrated_brownian(),
                    known.integrated_brownian() + known.random_effect("[1, t]", "[[2, 1], [1, 3]]"),
                ]
            )
            return replace(
                case, f=[f"t^2*{shape}" + " + 1 - t" * ("effect" in kernel.name)], a="0", kernel=kernel
            )
        c = self.inside(case)
        bent = f"max(t-{c}, 0)^{case.kernel.order + self.randint(0, 2)}"
        return replace(case, f=self.choice([[f"{case.f[0]} + {bent}"], ["1", "t", bent]]), kinks=[c])

    def effect(self):
        one = known.random_effect(self.choice(["1", "1", "t", "exp(-t)", "sin(2*t)"]), self.ratio())
        return self.choice(
            [one, one, known.random_effect("[1, t]", f"[[3 + {self.ratio()}, -1], [-1, {self.ratio(2)}]]")]
        )

    def effects(self):
        return self.under(self.process(lowest=1) + self.effect(), "random effects")

    def formulas(self):
        case, k = self.under(self.process(), "kernels as formulas"), self.ratio()
        moving = [
            known.matern32(k).times("s*t"),
            known.oscillator(k, 1).times(f"exp({k}*(s+t))"),
            known.formula(f"2*{k}*s - 1 + exp(-{k}*s) + exp(-{k}*t) - exp(-{k}*(t-s))", 2),
            known.formula("s^3*(10*t^2 - 5*s*t + s^2)/120", 3),
            known.formula("s^4*(3*t^2 - s^2)", 2),
            known.formula("s^2*(7-t)^2*(21*t - 7*s - 2*s*t)", 2),
        ]
        fixed = [self.process(), self.process(lowest=1) + self.effect()]
        return replace(case, kernel=self.choice([self.choice(moving), self.choice(fixed).as_formula()]))

    def sums(self):
        k = self.ratio(1, 6)
        kernel = self.choice([known.ou(k), known.brownian(), known.matern32(k)])
        other = self.choice([known.ou(f"2+{k}"), known.matern32(f"1+{k}"), known.oscillator(k, 2)])
        kernel += other + self.effect() if self.random() < 0.3 else other.times(self.ratio())
        f = self.choice([["1", "t"], ["exp(-t)"], ["1", "sin(2*t)"], ["t/(1+t)"], ["1", "t", "t^2"]])
        return replace(self.smooth(), kind="sums of processes", f=f, kernel=kernel)

    def plain_curves(self, *more):
        """Return one to three functions that solve a differential equation with constant coefficients."""
        r, w = self.ratio(), self.randint(1, 5)
        lone = ["1", "t", f"t^2 + {r}", f"exp(-{r}*t)", f"t*exp(-{r}*t)", f"2 + sin({w}*t)", f"cosh({r}*t)"]
        lone += [f"exp(-t)*cos({w}*t)", f"1 - exp(-{r}*t)"]
        several = [["1", "t"], ["1", f"exp(-{r}*t)"], [f"cos({w}*t)", f"sin({w}*t)"], ["1", "t", "t^2"]]
        return self.choice([*([x] for x in lone), *several, *more])

    def solvable(self, kind, kernel, case=None):
        """Return a model whose design has a formula, at times with a knot, a random effect or a nugget."""
        case = replace(case or self.smooth(), kind=kind, f=self.plain_curves(), needs_design=True)
        extra = self.random()
        if extra < 0.2:
            c = self.inside(case)
            bent = f"max(t-{c}, 0)^{kernel.order + self.randint(0, 1)}"
            case = replace(case, f=self.choice([[f"{case.f[0]} + {bent}"], ["1", bent]]), kinks=[c])
        if 0.16 < extra < 0.28:
            kernel += self.effect()
        if extra > 0.92:
            kernel += known.nugget(self.ratio())
        return replace(case, kernel=kernel)

    def two_scales(self, k):
        """Return a sum of two rough processes, of which the first has the rate k."""
        other = self.choice([known.ou(self.ratio(10, 19)), known.ou(self.ratio()), known.brownian()])
        return known.ou(k) + other.times(self.ratio())

    def rough_sums(self):
        return self.solvable("sums of two rough processes", self.two_scales(self.ratio()))

    def other_sums(self):
        k, r = self.ratio(), self.ratio()
        rough = self.choice([known.ou(r), known.brownian()])
        smooth = self.choice([known.matern32(k), known.matern32(k), known.integrated_brownian()])
        kernels = [
            rough + smooth,
            rough + smooth.times(self.ratio()),
            smooth + known.matern32(f"1+{r}"),
            self.choice([rough, smooth]) + known.matern52(k),
            self.two_scales(k) + known.ou(f"5+{r}"),
        ]
        return self.solvable("sums of smooth or of three processes", self.choice(kernels))

    def cycles(self):
        k, r, w = self.ratio(), self.ratio(), self.ratio(2, 14)
        kernels = [known.ou(k).modulated(w)] * 5
        kernels += [
            known.ou(k).modulated(w) + self.choice([known.ou(r), known.brownian()]),
            known.ou(k) * known.matern32(r),
            known.ou(k) * known.oscillator(r, w),
            self.choice([known.matern32(k).modulated(w), known.matern32(k) * known.matern32(r)]),
        ]
        return self.solvable("damped cosines and products", self.choice(kernels))

    def tents(self):
        case = self.smooth()
        share = sp.Rational(self.randint(1, 6), 6)
        rate = f"({share / (sp.Rational(case.b) - sp.Rational(case.a))})"
        kernel = known.tent(rate)
        if self.random() < 0.3:
            kernel += self.choice([known.ou(self.ratio()), known.brownian()])
        elif self.random() < 0.3:
            kernel, case = known.tent("k"), replace(case, values={"k": rate})
        return self.solvable("the tent", kernel, case)

    def resonant(self):
        """Return a model whose symbol k has a value at which rates meet each other or a root of B."""
        # Each kernel comes with the positive root of its B, and with one of its own rates.
        kernel, root, rate = self.choice(
            [
                (known.ou(1) + known.ou(4).times("(1/2)"), "sqrt(6)", "4"),
                (known.ou(5) + known.brownian().times("(45/8)"), "3", "5"),
                (known.ou(3).modulated(4), "5", "3"),
            ]
        )
        k = self.choice([root, root, f"-{root}", rate, "0", self.ratio()])
        f = self.choice([["exp(-k*t)"], ["t*exp(-k*t)"], ["cosh(k*t)"], ["t", "exp(k*t)"]])
        case = replace(self.smooth(), kind="resonance", kernel=kernel, needs_design=True)
        if self.random() < 0.5:
            return replace(case, f=f, values={"k": k})
        return replace(case, f=[x.replace("k", f"({k})") for x in f])

    def free_rates(self):
        kernels = [self.two_scales("k"), known.ou(1) + known.ou(3).times("k"), known.ou(2) + known.ou("k")]
        kernels += [known.ou("k").modulated(2), known.ou(1).modulated("k")]
        case = replace(self.smooth(), values={"k": self.choice([self.ratio(), self.ratio(), "2"])})
        return self.solvable("sums and cycles with a symbol", self.choice(kernels), case)

    def half_line(self):
        k, r, w = self.ratio(2), self.ratio(), self.randint(1, 3)
        kernels = [known.ou(r), known.ou(r), known.brownian(), known.matern32(r), self.two_scales(r)]
        kernels += [known.ou(r).modulated(w), known.ou(r) + known.random_effect("exp(-t)", self.ratio())]
        case = replace(self.smooth(), kind="half-lines", kernel=self.choice(kernels), needs_design=True)
        c = self.inside(case)
        bent = [f"max(t-{c}, 0)^{case.kernel.order}*exp(-k*t)"]
        shapes = [["exp(-k*t)"], ["t*exp(-k*t)"], [f"exp(-k*t)*sin({w}*t)"], ["exp(-k*t)", "t*exp(-k*t)"]]
        f = self.choice([*shapes, bent])
        case = replace(case, b="oo", kinks=[c] if f is bent else [])
        if self.random() < 0.3:
            return replace(case, f=f, values={"k": k})
        return replace(case, f=[x.replace("k", k) for x in f])

    def logistic(self):
        """Return the derivative of a logistic curve in its rate, or a curve like it."""
        c = self.ratio()
        growth = f"exp(-k*(t-{c}))"
        in_rate = f"(t-{c})*{growth}/(1+{growth})^2"
        shapes = [in_rate, in_rate, f"t*exp(-k*t)/(1+{c}*exp(-k*t))^2", "t/cosh(k*t)^2", "t/(1+exp(k*t))"]
        return self.usual("logistic gradients", shapes)

    def invalid(self):
        case = replace(self.smooth(), kind="invalid")
        c, f = self.inside(case), case.f[0]
        return self.choice(
            [
                replace(case, f=[f"{f} + 1e-9/(t-{c})^{self.randint(1, 2)}"], fault="unbounded"),
                replace(case, f=[f"{f} + sign(t-{c})/1000"], fault="jumps"),
                replace(case, f=[f"{f} + sqrt((t-{c})^2 - 1e-10)"], fault="not real"),
                replace(case, f=[f, "1", f"2*({f}) - 3"], fault="dependent"),
                replace(case, u=case.v, v=case.u, fault="must increase"),
                replace(case, u=f"100 + (t-{c})^3 - 1e-8*t", v="1", fault="stops increasing"),
                replace(case, u=f"t-{c}", v="1", fault="negative"),
                replace(case, kernel=self.process() + known.nugget(f"t-{c}"), fault="nugget is negative"),
                replace(
                    case, kernel=known.matern32(1) + known.ou(1).times("(-1/2)"), fault="not a covariance"
                ),
            ]
        )


KINDS = (
    "smooth",
    "several",
    "kink",
    "zero",
    "no_noise",
    "special",
    "far",
    "branch",
    "inverse",
    "general",
    "invalid",
    "rational",
    "sigmoid",
    "root",
    "primitive",
    "higher_order",
    "knots",
    "effects",
    "formulas",
    "sums",
    "rough_sums",
    "other_sums",
    "cycles",
    "tents",
    "resonant",
    "free_rates",
    "half_line",
    "logistic",
)


def draw(seed):
    return getattr(Draw(seed), KINDS[seed % len(KINDS)])()
