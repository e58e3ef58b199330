"""The commands that ``ordinary.py`` times: common curves, crossed with common kernels, for every verb.

A verb does not get every pair of a curve and a kernel. It gets each curve a few times, with the kernels taken
in turn, so that no pair is chosen for its speed.
"""

import itertools
from typing import NamedTuple


class Call(NamedTuple):
    """A command, without the program's name. The ``preparation`` is an untimed one that writes its input."""

    verb: str
    label: str
    command: str
    preparation: str = ""

    @property
    def name(self):
        return f"{self.verb}: {self.label}"


# Regression functions with free parameters, for the verbs that give formulas.
CURVES = {
    "level": "1 --interval 0 T",
    "line": "1 t --interval 1 2",
    "parabola": "1 t t^2 --interval 1 3",
    "decay": "exp(-c*t) --interval 1 4",
    "power law": "t^c --interval 1 2",
    "logarithm": "1 log(t) --interval 1 10",
    "Michaelis-Menten": "t/(K+t) --interval 1 10",
    "Emax": "1 t/(2+t) --interval 1 10",
    "oral dose": "exp(-t/4)-exp(-2*t) --interval 1 12",
    "logistic": "1/(1+exp(-c*(t-3))) --interval 1 6",
    "Gompertz": "exp(-2*exp(-c*t)) --interval 1 6",
    "peak": "exp(-(t-3)^2/2) --interval 1 5",
    "season": "1 sin(2*pi*t) cos(2*pi*t) --interval 1 2",
    "broken stick": "1 t max(t-2,0) --interval 1 4",
}
KERNELS = {
    "Brownian": "brownian",
    "OU": "ou(k)",
    "AR(1)": "ar1(0.8)",
    "Matern": "matern32(k)",
    "OU + nugget": "ou(k) + nugget(g)",
    "OU + intercept": "ou(k) + random_effect(1, g)",
    "OU + random line": "ou(1) + random_effect([1, t], [[2, 0.5], [0.5, 1]])",
    "two OU": "ou(1) + ou(3)/2",
    "two OU + intercept": "ou(1) + ou(3)/2 + random_effect(1, g)",
    "cycle + intercept": "ou(1)*cos(2*(s-t)) + random_effect(1, 1/2)",
    "tent + intercept": "tent(1/12) + random_effect(1, g)",
}

# Models with a value for everything, for the verbs that give numbers.
MEANS = {
    "line": "1 t --interval 1 10",
    "cubic": "1 t t^2 t^3 --interval 1 5",
    "season": "1 t sin(pi*t/6) cos(pi*t/6) --interval 1 24",
    "spline": "1 t t^2 max(t-3,0)^2 max(t-6,0)^2 --interval 1 9",
    "decay": "--mean A*exp(-k*t) --at A=10 k=0.3 --interval 0.5 12",
    "oral dose": "--mean A*(exp(-k*t)-exp(-r*t)) --at A=10 k=0.15 r=1.5 --interval 0.25 24",
    "two compartments": "--mean A*exp(-k*t)+B*exp(-r*t) --at A=8 k=1.2 B=2 r=0.1 --interval 0.1 24",
    "Emax": "--mean E0+Emax*t/(D+t) --at E0=1 Emax=5 D=2.5 --interval 0.1 20",
    "Hill": "--mean Emax*t^h/(D^h+t^h) --at Emax=5 D=4 h=1.8 --interval 0.1 20",
    "logistic": "--mean A/(1+exp(-k*(t-m))) --at A=100 k=0.8 m=6 --interval 1 14",
    "Gompertz": "--mean A*exp(-B*exp(-k*t)) --at A=100 B=3 k=0.4 --interval 1 14",
    "Weibull": "--mean A*(1-exp(-(t/L)^h)) --at A=1 L=4 h=1.5 --interval 0.5 12",
    "peak": "--mean A*exp(-(t-m)^2/(2*w^2)) --at A=1 m=5 w=1.2 --interval 1 10",
}
KNOWN_KERNELS = {
    "OU": "ou(0.5)",
    "Brownian": "brownian",
    "OU + nugget": "0.8*ou(0.5) + nugget(0.2)",
    "Matern": "matern32(1.5)",
    "OU + intercept": "ou(0.5) + random_effect(1, 0.5) + nugget(0.1)",
    "OU + random line": "ou(1) + random_effect([1, t], [[2, 0.1], [0.1, 0.05]])",
    "two OU": "ou(0.2) + 0.5*ou(3)",
    "cycle": "ou(0.3)*cos(s-t) + nugget(0.1)",
    "Matern + OU + intercept": "matern32(0.4) + 0.3*ou(2) + random_effect(1, 0.5)",
    "Gaussian": "gaussian(0.5) + nugget(0.05)",
}

GROWTH = "--time age --response height --group subject"
DRUG = "drug.csv --time hour --response conc --group subject --mean A*(exp(-k*t)-exp(-r*t)) --nonlinear"
SERIES = "1 t sin(t) cos(t) --time time --response value"
STUDIES = {
    "growth": f"growth.csv 1 t {GROWTH}",
    "workbook": f"growth.xlsx 1 t t^2 treated {GROWTH}",
    "cohort": f"cohort.csv 1 t treated {GROWTH}",
    "drug": f"{DRUG} --at A=8 k=0.1 r=1",
    "weather": "weather.csv 1 t sin(2*pi*t) cos(2*pi*t) --time date --response temperature --unit year",
    "sensor": f"sensor.csv {SERIES}",
    "error bars": f"sensor.csv {SERIES} --yerr error",
    "logger": f"logger.csv {SERIES}",
}
SERIES_KERNELS = {
    "OU": "ou(q)",
    "OU + nugget": "ou(q) + nugget(g)",
    "Matern + nugget": "matern32(q) + nugget(g)",
    "two OU": "ou(q) + g*ou(c)",
}
SUBJECT_KERNELS = {
    "OU": "ou(q)",
    "OU + intercept + nugget": "ou(q) + random_effect(1, g) + nugget(h)",
    "random line + nugget": "random_effect([1, t], [[g, c], [c, h]]) + nugget(1)",
    "OU + random line": "ou(q) + random_effect([1, t], [[g, c], [c, h]])",
}

# The options of each verb, which are also taken in turn.
FORMATS = {"text": "", "LaTeX": "--format latex --standalone", "JSON": "--format json"}
OBSERVATIONS = {
    "n points": "-n n",
    "4 points": "-n 4",
    "least squares": "--estimator ols",
    "least squares at n points": "-n n --estimator ols",
    "working kernel": "--working ou(w)",
}
RULES = {"8 points": "-n 8", "50 points": "-n 50", "Sacks-Ylvisaker": "-n 12 --rule sacks-ylvisaker"}
SEARCHES = {
    "6 points": "-n 6",
    "12 points": "-n 12",
    "A-optimal": "-n 8 --criterion A",
    "least gap": "-n 7 --min-gap 0.5",
    "prediction": "-n 10 --criterion I --details",
    "plot": "-n 6 --plot design.png",
    "20 points": "-n 20 --format json",
}
TIMES = {"7 times": "--points 1 1.5 2 3 3.5 4.5 5"}

WARM_UP = [
    "derive t --kernel ou(1)+ou(2) --interval 1 2 --format latex",
    "optimize t --kernel ou(1)+nugget(1) --interval 1 2 -n 3 --plot design.png",
    "estimate sensor.csv 1 --time time --response value --kernel ou(q)",
]


def without(table, *names):
    return {name: entry for name, entry in table.items() if name not in names}


def cross(verb, curves, kernels, options, rounds):
    """Yield a call for each curve in each round, with the kernels and the options in turn."""
    kernel_names = itertools.cycle(kernels)
    option_names = itertools.cycle(options)
    for _ in range(rounds):
        for curve in curves:
            kernel, option = next(kernel_names), next(option_names)
            command = f"{verb} {curves[curve]} --kernel '{kernels[kernel]}' {options[option]}"
            yield Call(verb, f"{curve}, {kernel}, {option}", command)


def estimates():
    """Yield a fit of each study under each kernel that suits it. The first of each is plotted."""
    for study, words in STUDIES.items():
        kernels = SUBJECT_KERNELS if "--group" in words else SERIES_KERNELS
        for kernel, formula in kernels.items():
            plot = "--plot fit.png" if kernel == "OU" else ""
            yield Call("estimate", f"{study}, {kernel}", f"estimate {words} --kernel '{formula}' {plot}")


def tables():
    """Yield tables of formulas with their verification, and tables in numbers."""
    kernels = "--kernel brownian --kernel ou(k) --kernel power(2,1) --kernel matern32(k)"
    for curve in ["level", "decay", "power law", "Michaelis-Menten", "oral dose", "logistic", "peak"]:
        command = f"table {CURVES[curve]} {kernels} --columns P_a P_b p D_star --out table.tex"
        yield Call("table", f"{curve}, formulas", command)
        yield Call("verify", f"{curve}, table", f"verify {CURVES[curve]} --table table.tex", command)

    kernels = {
        "OU": "ou(q)",
        "OU + nugget": "ou(q) + nugget(0.2)",
        "OU + intercept": "ou(q) + random_effect(1, 0.5)",
    }
    options = {
        "6 rows": "-n 5 8 --over q=0.2,1,5 --compare equidistant ols --format latex",
        "equal spacing": "-n 5 10 20 40 --over q=0.2,0.5,1,2,5 --rule equidistant --plot table.png",
    }
    yield from cross("table", MEANS, kernels, options, rounds=1)


def others():
    """Yield the calls that fit no pattern."""
    line = "t --kernel ou(k) --interval 1 2"
    level = "1 --kernel ou(k) --interval 0 1"
    dose = f"{MEANS['oral dose']} --kernel 'ou(0.5) + nugget(0.2)'"
    commands = {
        "right weights": f"verify {line} --P-a k-1 --P-b k+1/2 --p k^2",
        "a wrong weight": f"verify {line} --P-a k-1 --P-b k-1/2 --p k^2",
        "M at n points": f"verify {level} -n n --M 1+(n-1)*tanh(k*d/2)",
        "least squares": f"verify {level} --estimator ols --covariance 2*(k-1+exp(-k))/k^2",
        "a rounded number": "verify log(t) --kernel ou(1) --interval 1 5 -n 3000 --estimator ols "
        "--covariance 0.2645 --rounded",
        "three symbolic points": "exact 1 t --kernel ou(k) --interval 0 1 --points 0 d 1",
        "two decays, working kernel": "exact exp(-c*t) t*exp(-c*t) --kernel ou(k) --working ou(w) "
        "--interval 0 4 -n n",
        "expansion": "exact t/(1+t) --kernel ou(k) --interval 1 2 -n n --expansion",
        "half-line": "derive exp(-c*t) t*exp(-c*t) --kernel ou(k) --interval 0 oo",
        "normalised": "derive sin(t) --kernel ou(1) --interval 1 3 --normalized",
        "plot": "derive t/(2+t) --kernel ou(1) --interval 1 10 --plot weights.png",
        "Hill": "derive t^h/(K^h+t^h) --kernel ou(k) --interval 1 10",
        "Hill, gradient": f"derive {MEANS['Hill']} --kernel ou(0.5)",
        "damped logistic": "derive sin(t)/(1+exp(-t)) --kernel ou(1) --interval 0 6",
        "gamma curve": "derive --mean A*t^h*exp(-k*t) --at A=1 h=1.5 k=0.5 --kernel ou(q) --interval 1 12",
        "softplus": "derive log(1+exp(t)) --kernel ou(k) --interval 0 4",
        "log-normal peak": "derive exp(-log(t)^2/2)/t --kernel ou(k) --interval 1 6",
        "Richards": "derive (1+exp(-c*t))^(-1/nu) --kernel brownian --interval 1 6",
        "to Brownian motion": f"doob {line} --to brownian",
        "to OU": "doob t/(K+t) --kernel power(2,1) --interval 1 10 --to ou(k)",
        "fewest points": f"optimize {MEANS['decay']} --kernel ou(0.5) --efficiency 0.95",
        "uncertain guesses": f"optimize {dose} -n 6 --over k=0.1,0.15,0.2 r=1,2",
        "area under the curve": f"optimize {dose} -n 6 --criterion c --c A/k-A/r",
        "windows": f"optimize {dose} -n 8 --windows 0.25 8 22 24 --fixed 24",
        "tables": "reproduce",
        "tables and figures": "reproduce --out paper",
    }
    for label, command in commands.items():
        yield Call(command.split()[0], label, command)


def list_calls():
    """Return all calls, with those of one verb together."""
    kernels_with_design = without(KNOWN_KERNELS, "Gaussian")
    calls = [
        *cross("derive", CURVES, KERNELS, FORMATS, rounds=4),
        *cross("derive", MEANS, kernels_with_design, {"in numbers": ""}, rounds=1),
        *cross("exact", CURVES, without(KERNELS, "cycle + intercept", "AR(1)"), OBSERVATIONS, rounds=3),
        *cross("discretize", MEANS, kernels_with_design, RULES | {"plot": "-n 10 --plot d.png"}, rounds=2),
        *cross("evaluate", MEANS, KNOWN_KERNELS, TIMES, rounds=2),
        *cross("optimize", MEANS, KNOWN_KERNELS, SEARCHES, rounds=3),
        *estimates(),
        *cross("verify", CURVES, without(KERNELS, "AR(1)", "Brownian"), {"optimality": ""}, rounds=1),
        *tables(),
        *others(),
    ]
    verbs = [call.verb for call in calls]
    return sorted(calls, key=lambda call: verbs.index(call.verb))
