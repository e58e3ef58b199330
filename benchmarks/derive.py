"""The rows of Tables 1-4 beside plain SymPy: python -m benchmarks.derive

Both sides run in a warm process with every cache cleared before each row, and deliver P_a, P_b, p and D*.
Times are CPU seconds.
A sum of two OU terms follows, for which plain SymPy has no formula to work from.
"""

import functools
import signal
import time

import sympy as sp

import symdesign as sd
from benchmarks.measure import header, row, timed
from symdesign.paper.printed import TABLES
from symdesign.runtime import caches

PEER_LIMIT = 20


def clear_caches():
    """Make SymPy and symdesign forget every formula. The grammar is no formula, so it is built again."""
    sp.core.cache.clear_cache()
    caches.clear_caches()
    sd.parse("t")


def ours(f, u, v, interval):
    derivation = sd.derive(f, u, v, interval)
    return derivation.P_a, derivation.P_b, derivation.p, derivation.D_star


def plain(f, u, v, interval, t):
    """Theorem 2.3 as it is printed. Positive symbols give SymPy its best chance."""
    (a, b), h, q = interval, f / v, u / v
    g = h.diff(t) / q.diff(t)
    P_a = ((f * u.diff(t) / u - f.diff(t)) / (f * v**2 * q.diff(t))).subs(t, a)
    weights = [sp.simplify(x) for x in (P_a, (g / (f * v)).subs(t, b), -g.diff(t) / (f * v))]
    return *weights, 1 / ((h**2 / q).subs(t, a) + sp.integrate(h.diff(t) * g, (t, a, b)))


class OutOfTime(BaseException):
    pass


def within_peer_limit(call):
    """Return the CPU seconds and the result of a call with cold caches, or None if it runs out of time."""

    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PEER_LIMIT)
    try:
        return timed(call, before=clear_caches, clock=time.process_time)
    except OutOfTime:
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def problems():
    for table in TABLES:
        for number, printed in enumerate(table.rows, 1):
            model = sd.Model(table.f, kernel=printed.kernel, interval=table.interval)
            positive = {x: sp.Symbol(x.name, positive=True) for x in (*model.parameters, model.t)}
            f, u, v, *interval, t = (
                x.xreplace(positive) for x in (model.f, model.u, model.v, *model.interval, model.t)
            )
            yield f"{table.number}.{number}", (f, u, v, tuple(interval)), t


def time_two_ou_terms():
    """Print the CPU seconds for a sum with free rates, weight and ends, from its text to its whole report."""
    header("f under ou(k) + g*ou(c)", "Interval", "CPU s")
    for f, interval in (("1", (0, "T")), ("t", ("a", "b")), (["1", "t"], ("a", "b"))):
        report = functools.partial(report_under_two_ou_terms, f, interval)
        row(f, interval, timed(report, 3, clear_caches, time.process_time)[0])


def report_under_two_ou_terms(f, interval):
    return str(sd.derive(f, kernel="ou(k) + g*ou(c)", interval=interval))


def main():
    listed = list(problems())
    _, arguments, t = listed[-1]
    ours(*arguments), plain(*arguments, t)
    header("Row", "symdesign, CPU s", "plain SymPy, CPU s")
    times = []
    for name, arguments, t in listed:
        own = timed(functools.partial(ours, *arguments), 3, clear_caches, time.process_time)[0]
        answer = within_peer_limit(functools.partial(plain, *arguments, t))
        peer = answer and answer[0]
        times.append((own, peer))
        row(name, own, peer or f"over {PEER_LIMIT}")
    finished = sorted((pair for pair in times if pair[1]), key=lambda pair: pair[1])
    for name, rows in (("that plain SymPy finishes", finished), ("without its two slowest", finished[:-2])):
        own, peer = map(sum, zip(*rows, strict=True))
        print(
            f"\nThe {len(rows)} rows {name}: {own:.2f} s beside {peer:.1f} s, {peer / own:.0f} times as fast."
        )
    print(f"All {len(times)} rows: {sum(x for x, _ in times):.2f} s; the slowest, {max(times)[0]:.3f} s.")
    time_two_ou_terms()


if __name__ == "__main__":
    main()
