"""The values of a model's formulas at listed points, which may be symbols.

A case of abs, min, max or piecewise is chosen where the order of the points decides it. Otherwise it stays in
the formula, which is then right on both sides of the kink. Where a formula is 0/0, its limit is taken.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from symdesign.discrete.setting import Setting
from symdesign.errors import ModelError
from symdesign.model.covariance.alternating import alternating_powers
from symdesign.model.covariance.factorise import OrderedTimes
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.inputs import substitute_within_limits
from symdesign.model.names import real_symbol, symbols_of
from symdesign.model.problem import Problem
from symdesign.model.values import typical_time
from symdesign.numerics.precise import precise_sign
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.runtime.effort import spend_steps
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.asymptotics.limits import limit
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain, nonzero_conditions
from symdesign.symbolic.guards import KINKS, guards, select_branch, subformulas
from symdesign.symbolic.normal_form.sums import NormalForm, normal_form
from symdesign.symbolic.normal_form.zero_test import reduced_form

_TIME = real_symbol("time ")  # Unlike the inner t, it is never declared positive, so a jump at 0 shows.
_OFFSET = sp.Symbol("offset ", positive=True)  # the distance that tends to 0 in a limit
_STEPS_PER_VALUE = 10


class ListedPoints:
    """The listed points of a setting, at which formulas are evaluated.

    Attributes
    ----------
    setting : Setting
        The request.
    points : tuple of sympy.Expr
        Its points.
    conditions : list of Condition
        What the values that were asked for so far need of the symbols. It grows with each value.
    """

    def __init__(self, setting: Setting) -> None:
        assert setting.points is not None
        self.setting = setting
        self.points = setting.points
        self.conditions: list[Condition] = []
        self._domain_of = local_cache(self._find_domain)

    @cached_property
    def f(self) -> list[list[NormalForm]]:
        """The values of the regression functions, with a row for each function."""
        spec, names = self.setting.problem.spec, self.setting.names
        return [self.row(names.inward(function.xreplace({spec.t: _TIME})), _TIME) for function in spec.f]

    def row(self, formula: sp.Expr, t: sp.Symbol) -> list[NormalForm]:
        """Return the values of a formula in t at all points."""
        return [self.value(formula, {t: i}) for i in range(len(self.points))]

    def value(self, formula: sp.Expr, indices: Mapping[sp.Symbol, int]) -> NormalForm:
        """Return the value of a formula whose variables stand at the points with the given indices."""
        spend_steps(_STEPS_PER_VALUE)
        times = {variable: self.points[i] for variable, i in indices.items()}
        domain = self.domain_at(*indices.values())
        formula = _with_cases_chosen(formula, times, domain)
        value = _substituted(formula, times)
        if _is_undefined(value):
            end = self.setting.problem.b
            inside = {x: time - _OFFSET if time == end else time + _OFFSET for x, time in times.items()}
            value = self.limit(formula.xreplace(inside))
        form = normal_form(value)
        self.conditions += nonzero_conditions([form], domain)
        self.conditions += self._conditions_at_ends(formula, times)
        return form

    def limit(self, formula: sp.Expr) -> sp.Expr:
        """Return the limit of a formula as its `_OFFSET` falls to zero, and add the conditions for it.

        A power such as t^g tends to 0 only if g > 0, and exp(-c/t) only if c > 0. That is taken to hold
        where the model allows it. Otherwise g and c keep their signs at the reference point.
        """
        setting = self.setting
        symbols = set(setting.domain.symbols)
        rates = [x for x in _vanishing_rates(formula) if x.free_symbols and x.free_symbols <= symbols]
        samples = setting.domain.with_conditions(map(Condition, rates)).samples(1) if rates else []
        point = dict(samples[0] if samples else setting.point)
        point[setting.problem.t] = typical_time(setting.problem.a, setting.problem.b, point)
        try:
            value = limit(normal_form(formula), Approach(_OFFSET, sp.S.Zero, side=1, point=point))
        except (GaveUp, ZeroDivisionError):
            value = sp.nan
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ModelError("f or the kernel has no value at one of the points, nor a limit. Leave it out.")
        signs = [Condition(rate * (precise_sign(rate, point) or 1)) for rate in rates]
        self.conditions += [sign for sign in signs if not setting.domain.implies(sign)]
        return value

    def _conditions_at_ends(self, formula: sp.Expr, times: Mapping[sp.Symbol, sp.Expr]) -> list[Condition]:
        """Keep a symbolic point off an end at which the formula has only a limit, as t log(t) has at 0."""
        problem, conditions = self.setting.problem, []
        for point, end, side in ((self.points[0], problem.a, 1), (self.points[-1], problem.b, -1)):
            if point in times.values() and end is not sp.oo and (point - end).free_symbols:
                at_end = {x: end if time == point else time for x, time in times.items()}
                if _is_undefined(_substituted(formula, at_end)):
                    conditions.append(Condition(side * (point - end)))
        return conditions

    def domain_at(self, *indices: int) -> Domain:
        """Return what is known of the model's symbols and of those in some points.

        The other symbols are left out, since the cost of a proof grows fast with their number.
        """
        return self._domain_of(tuple(sorted({i for i in indices if self.points[i].free_symbols})))

    def _find_domain(self, indices: tuple[int, ...]) -> Domain:
        """Return the domain of the model's symbols and those of some points, which are in order in [a, b]."""
        setting, problem = self.setting, self.setting.problem
        wanted = {*(setting.working or problem).domain.symbols, *problem.domain.symbols}
        wanted.update(symbols_of(self.points[i] for i in indices))
        known = [c for c in setting.domain.conditions if c.expr.free_symbols - {problem.t} <= wanted]
        previous = None
        for i in indices:
            point = self.points[i]
            known.append(Condition(point - problem.a, ">=" if point == self.points[0] else ">"))
            if not problem.is_half_line:
                known.append(Condition(problem.b - point, ">=" if point == self.points[-1] else ">"))
            if previous is not None:
                known.append(Condition(point - previous))
            previous = point
        symbols = [symbol for symbol in setting.domain.symbols if symbol in wanted]
        return Domain(symbols, [condition for condition in known if condition.expr.free_symbols])


def observations_at_ends(setting: Setting) -> ListedPoints:
    """Return the design that has only the two ends."""
    return ListedPoints(replace(setting, points=(setting.problem.a, setting.problem.b)))


class KernelValues:
    """A kernel at the listed points.

    It is split into random effects and a *rest* if that rest is a Markov chain: one triangular kernel, AR(1)
    errors or a nugget. Otherwise the rest is the whole kernel.

    Attributes
    ----------
    problem : Problem
        The model whose kernel this is.
    is_markov : bool
        Whether the rest is a Markov chain.
    z : list of list of NormalForm
        The values of the functions of the random effects that were split off, with a row for each.
    effect_variances : list of NormalForm
        Their variances.
    variances : list of NormalForm
        The variance of the rest at each point.
    noisy : list of int
        The indices of the points at which that variance is not zero.
    """

    def __init__(self, problem: Problem, observations: ListedPoints) -> None:
        self.problem = problem
        self._observations = observations
        self._s, t = problem.names.inward(EARLIER), problem.t
        structure = problem.structure
        is_triangular = structure.triangular_but_for_effects
        is_independent = not structure.processes and not structure.opaque and structure.nugget != 0
        self.is_markov = is_triangular or is_independent or _is_alternating_chain(problem)
        # `_ordered` is the rest's K(s, t) for s <= t, and `_at_one_time` is its K(t, t). Both omit a nugget.
        if is_triangular:
            u, v = structure.triangular_factors
            self._ordered = u.subs(t, self._s) * v
        elif is_independent:
            self._ordered = sp.S.Zero
        else:
            self._ordered = ordered_times(problem).resolve_order(problem.K)
        self._at_one_time = self._ordered.subs(self._s, t)
        if _is_undefined(self._at_one_time):
            self._at_one_time = observations.limit(self._ordered.xreplace({self._s: t - _OFFSET}))

        effects = structure.effects if self.is_markov else ()
        self.z = [observations.row(effect.z, t) for effect in effects]
        self.effect_variances = [normal_form(effect.variance) for effect in effects]
        self.variances = [reduced_form(x) for x in observations.row(self._at_one_time + structure.nugget, t)]
        self.noisy = [i for i, variance in enumerate(self.variances) if variance]

    def covariance(self, i: int, j: int) -> NormalForm:
        """Return the covariance of the rest between two observations."""
        points, t = self._observations.points, self.problem.t
        if i == j:
            return self.variances[i]
        if not (self.variances[i] and self.variances[j]):
            return normal_form(sp.S.Zero)
        if points[i] == points[j]:
            return self._observations.value(self._at_one_time, {t: i})
        return self._observations.value(self._ordered, {self._s: min(i, j), t: max(i, j)})


def ordered_times(problem: Problem) -> OrderedTimes:
    """Return the two times a <= s <= t <= b of a model's kernel, in inner symbols."""
    return OrderedTimes(problem.names.inward(EARLIER), problem.t, problem.a, problem.b, problem.domain)


def _is_alternating_chain(problem: Problem) -> bool:
    """Say whether the kernel is c rho^|t - s| with rho < 0, which is that of AR(1) errors.

    These errors are a Markov chain at whole times, although the kernel has no real factors u and v.
    """
    spec = problem.spec
    powers = alternating_powers(spec.terms, spec.t)
    return len(powers) == 1 and not (sp.Add(*spec.terms) / powers.pop()).has(EARLIER, spec.t)


def _substituted(formula: sp.Expr, times: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Return a formula at the given times."""
    value = substitute_within_limits(formula, times)
    if value.has(sp.nan, sp.zoo) and formula.has(sp.Piecewise):
        return formula.xreplace(times)  # The undefined case may be one that does not apply.
    return value


def _is_undefined(value: sp.Expr) -> bool:
    """Say whether a value holds 0/0, an infinity, or a power of zero whose exponent has an unknown sign."""
    return value.has(sp.nan, sp.zoo) or any(power.base == 0 for power in value.atoms(sp.Pow))


def _vanishing_rates(formula: sp.Expr) -> list[sp.Expr]:
    """Return the g of each power x^g, and the c of each exp(-c/x), where x vanishes with the `_OFFSET`."""
    rates = []
    for node in sp.preorder_traversal(formula):
        if node.is_Pow and node.base.xreplace({_OFFSET: sp.S.Zero}).expand() == 0:
            rates.append(node.exp)
        elif isinstance(node, sp.exp) and node.exp.xreplace({_OFFSET: sp.S.Zero}).has(sp.zoo):
            rates.append(-node.exp.as_independent(_OFFSET, as_Add=False)[0])
    return rates


def _with_cases_chosen(formula: sp.Expr, times: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr:
    """Return a formula without those abs, min, max and cases that are decided at the given times."""
    seen: set[sp.Basic] = set()
    while formula.has(*KINKS):
        choice = _first_decided_case(subformulas(formula, seen), times, domain)
        if not choice:
            break
        formula = formula.xreplace(choice)
    return formula


def _first_decided_case(
    nodes: Iterable[sp.Basic], times: Mapping[sp.Symbol, sp.Expr], domain: Domain
) -> dict[sp.Basic, sp.Basic]:
    """Map the first node whose case is decided at the given times to that case. Without one, map nothing."""
    for node in nodes:
        side = _side_of_switch(node, times, domain)
        if side is not None:
            return {node: select_branch(node, side)}
    return {}


def _side_of_switch(node: sp.Basic, times: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> int | None:
    """Return the sign of the formula that chooses the case of a node, or None if it has none or may vary."""
    switches = [guard.expr.xreplace(times) for guard in guards(node) if guard.role == "switch"]
    if not switches or switches[0].has(sp.nan, sp.zoo):
        return None
    (switch,) = switches
    if switch.is_number:
        return precise_sign(switch)
    is_continuous = isinstance(node, sp.Abs | sp.Min | sp.Max)
    for side in (1, -1):
        # At a zero of the switch, a comparison such as x >= 0 has the value that it has on one side.
        covers_zero = is_continuous or select_branch(node, 0) == select_branch(node, side)
        if domain.implies(Condition(side * switch, ">=" if covers_zero else ">")):
            return side
    return None
