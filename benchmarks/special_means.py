"""optimize for a mean with Lambert's W beside an elementary one: python -m benchmarks.special_means

The means are Michaelis-Menten elimination and the one-compartment curve, each with three parameters. Times
are the least CPU seconds of three runs with cleared caches, and include building the model.
"""

import functools
import time

from sympy.core.cache import clear_cache

import symdesign as sd
from benchmarks.measure import header, row, timed
from symdesign.runtime.caches import clear_caches

ONE_COMPARTMENT = "A*(exp(-k*t) - exp(-r*t))", {"A": 10, "k": 0.2, "r": 2}
ELIMINATION = "K*LambertW(C/K*exp((C-V*t)/K))"
# At C/K = 1000 the exponential is beyond floats, and the curve is a line that ends in a sharp bend.
GUESSES = [{"C": 1, "K": 20, "V": 6}, {"C": 10, "K": 2, "V": 1}, {"C": 1000, "K": 1, "V": 60}]
KERNELS = ["ou(1/2)", "brownian + nugget(1)", "ou(1/2) + nugget(1/4)", "matern32(1) + nugget(1/10)"]
SIZES = (4, 12)


def plan(mean, guess, kernel, n):
    return sd.optimize(sd.Model.local(mean, guess, kernel=kernel, interval=(0, 20)), n)


def forget():
    clear_caches()
    clear_cache()


def cpu_seconds(mean, guess, kernel, n):
    call = functools.partial(plan, mean, guess, kernel, n)
    return timed(call, repeats=3, before=forget, clock=time.process_time)[0]


def main():
    plan(*ONE_COMPARTMENT, KERNELS[-1], 3)  # This loads the libraries.
    header("Kernel", "n", "one compartment, s", *(f"C/K = {x['C'] / x['K']:g}: times that" for x in GUESSES))
    for kernel in KERNELS:
        for n in SIZES:
            elementary = cpu_seconds(*ONE_COMPARTMENT, kernel, n)
            ratios = [cpu_seconds(ELIMINATION, guess, kernel, n) / elementary for guess in GUESSES]
            row(kernel, n, elementary, *ratios)


if __name__ == "__main__":
    main()
