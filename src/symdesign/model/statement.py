"""A model in the inner symbols, with what is known of its parameters before any check.

`state_model` collects the assumptions, and chooses inner symbols that are positive where these make them so
(see ``names.py``). `with_kernel_structure` then finds the processes of a kernel that is given as a formula.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model.covariance.alternating import (
    NO_CONTINUOUS_DESIGN,
    alternating_powers,
    extend_between_whole_times,
)
from symdesign.model.covariance.catalogue import FROM_TIME_ZERO
from symdesign.model.covariance.factorise import OrderedTimes
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.covariance.recognition import recognise_structure
from symdesign.model.covariance.structure import KernelStructure, ProcessFactors
from symdesign.model.names import (
    SymbolNames,
    declared_conditions,
    name_for_earlier_time,
    real_symbol,
    symbols_of,
)
from symdesign.model.specification import ModelSpec
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.condition import Condition, in_order
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.normal_form.building import build_sum, replace_symbols

_HIGH_DEGREE = 200  # past this degree, SymPy may take minutes over the sign of a polynomial for t > 0

_NO_STRUCTURE = (
    "as far as could be recognised, the kernel is not triangular, nor a sum of Gauss-Markov processes, "
    "random effects and a nugget{}. So the continuous design and D* cannot be derived. Only evaluate, "
    "optimize and estimate work with it, and exact at given points."
)
_DISTANT_KINK = (
    "the kernel changes its formula at a distance that may lie within the interval, as tent(k) does where "
    "k*(b - a) > 1. So the continuous design and D* cannot be derived, though they may be on a shorter "
    "interval. Only evaluate, optimize and estimate work with it, and exact at given points."
)
_NO_PROCESS = (
    "the kernel has no correlated process, only {}. So no continuous design and no D* are derived. "
    "Add a term such as ou(1), or use optimize or evaluate for n points."
)


@dataclass(frozen=True, eq=False)
class Statement:
    """A model whose formulas are in the inner symbols.

    Attributes
    ----------
    spec : ModelSpec
        The model as it was given.
    names : SymbolNames
        The translation between the inner symbols and the user's.
    t : sympy.Symbol
        The variable.
    s : sympy.Symbol
        A letter that no parameter has, usually s. Results use it for the transformed time q(t) = u(t)/v(t),
        and for the kernel's first argument.
    a, b : sympy.Expr
        The ends of the interval.
    f : tuple of sympy.Expr
        The regression functions.
    K : sympy.Expr or None
        The kernel, in t and the inner symbol for `EARLIER`. None if it was given as u and v.
    structure : KernelStructure
        The processes, random effects and nugget that the kernel is made of.
    assumed : tuple of Condition
        What is taken for granted of the parameters.
    conditions : tuple of Condition
        What the model needs of them besides.
    domain : Domain
        The values of the parameters that meet both.
    obstacle : str or None
        Why no continuous design can be derived, for a model that is of use at n points.
    covariates : tuple of sympy.Symbol
        The parameters of f, if f is linearly independent only where they differ between observations, as x
        does in ``[1, x]``. Such a model can be fitted to data, and has an obstacle.
    excludes_kinks : bool
        Whether the structure rests on a condition that keeps a kink of the kernel out of reach, such as
        k (b - a) <= 1 for the tent. The model is valid without that condition too.
    """

    spec: ModelSpec
    names: SymbolNames
    t: sp.Symbol
    s: sp.Symbol
    a: sp.Expr
    b: sp.Expr
    f: tuple[sp.Expr, ...]
    K: sp.Expr
    structure: KernelStructure
    assumed: tuple[Condition, ...]
    conditions: tuple[Condition, ...]
    domain: Domain
    obstacle: str | None
    covariates: tuple[sp.Symbol, ...]
    excludes_kinks: bool = field(default=False, kw_only=True)

    @property
    def m(self) -> int:
        """The number of regression functions."""
        return len(self.f)

    @property
    def triangular(self) -> bool:
        """Whether the kernel is one product u(s) v(t) for s <= t."""
        return self.structure.triangular

    @property
    def needs_whole_times(self) -> bool:
        """Whether the kernel is defined at whole times only, as ar1(-1/2) is."""
        return bool(alternating_powers(self.spec.terms, self.spec.t))

    @property
    def u(self) -> sp.Expr:
        """The factor u of a triangular kernel, or None for any other kernel."""
        return self.structure.triangular_factors[0] if self.triangular else None

    @property
    def v(self) -> sp.Expr:
        """The factor v of a triangular kernel, or None for any other kernel."""
        return self.structure.triangular_factors[1] if self.triangular else None

    @property
    def z(self) -> tuple[sp.Expr, ...]:
        """The functions of the random effects."""
        return tuple(effect.z for effect in self.structure.effects)

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """The formulas that may have kinks: each f, then each z, then u and v of each process of rank 1."""
        return (*self.f, *self.z, *self.structure.triangular_factors)

    @property
    def pair_indices(self) -> range:
        """The index in `formulas` of each u. Its v comes next."""
        return range(self.m + len(self.z), len(self.formulas), 2)

    def describe_formula(self, index: int) -> str:
        """Return the words by which a message refers to an entry of `formulas`."""
        if index < self.m:
            return self.spec.describe_function(index)
        if index < self.m + len(self.z):
            return f"the random effect {as_text(self.formulas[index])}"
        return "u" if index in self.pair_indices else "v"

    @cached_property
    def has_undefined_functions(self) -> bool:
        """Whether the model has undefined functions, such as u(t)."""
        return any(formula.has(AppliedUndef) for formula in self.spec.formulas)

    @property
    def is_half_line(self) -> bool:
        """Whether the upper end b is infinite."""
        return self.b is sp.oo

    def f_at(self, place: sp.Expr) -> list[sp.Expr]:
        """Return f at one time, by the formulas as they were given.

        The attribute f can be wrong at a jump at a = 0. Its t is declared positive, so SymPy has already
        replaced a case such as t > 0 by true.
        """
        time = {self.spec.t: self.names.outward(place)}
        return [self.names.inward(function.subs(time)) for function in self.spec.f]

    def relation(self, condition: Condition) -> sp.Basic:
        """Return a condition as a SymPy relation in the user's symbols.

        One that is needed on a part (lo, hi) of the interval becomes "t <= lo, or t >= hi, or it holds".
        """
        if condition.over is None or condition.over == (self.t, self.a, self.b):
            return self.names.relation(condition)
        t, lo, hi = condition.over
        alternatives = [*(Condition(-bound.expr, ">=") for bound in in_order(lo, t, hi)), condition]
        return sp.Or(*(self.names.relation(alternative) for alternative in alternatives))


def state_model(spec: ModelSpec) -> Statement:
    """Write a spec in the inner symbols. A kernel that is a formula is left opaque for now."""
    parameters = _parameters_with_ends_first(spec)
    all_needs = [*spec.needs, *_needs_of_start(spec)]
    assumptions = _all_assumptions(spec, parameters)
    unsigned = {symbol: unsigned_symbol(symbol) for symbol in parameters}
    signed = signed_symbols(unsigned, assumptions, all_needs)
    names, s = _choose_names(spec, {signed[unsigned[symbol]]: symbol for symbol in parameters})

    assumed = _conditions_inward(assumptions, names)
    needs = _conditions_inward(all_needs, names)
    domain = Domain(signed.values(), [*assumed, *needs])
    if domain.symbols and not domain.samples(1):
        relations = ", ".join(as_text(names.relation(condition)) for condition in domain.conditions)
        raise ModelError(f"no values of the parameters were found that satisfy all of: {relations}.")
    assumed = _without_implied_length(assumed, needs, spec, names)
    conditions = [need for need in needs if not _follows_from(need, assumed, signed)]

    inward = names.inward
    if spec.terms:
        K = sp.Add(*map(inward, extend_between_whole_times(spec.terms, spec.t)))
        structure = KernelStructure(opaque=True)
    else:
        K = None
        structure = KernelStructure(processes=(ProcessFactors(u=(inward(spec.u),), v=(inward(spec.v),)),))
    return Statement(
        spec=spec,
        names=names,
        t=inward(spec.t),
        s=s,
        a=inward(spec.a),
        b=inward(spec.b),
        f=tuple(map(inward, spec.f)),
        K=K,
        structure=structure,
        assumed=tuple(assumed),
        conditions=tuple(conditions),
        domain=domain,
        obstacle=None,
        covariates=(),
    )


def _needs_of_start(spec: ModelSpec) -> list[Condition]:
    """Return the condition a >= 0 if the kernel needs it, and raise a `ModelError` if it plainly fails."""
    for entry in spec.written.named_kernels():
        if entry.kind not in FROM_TIME_ZERO:
            continue
        if spec.a.is_negative:
            raise ModelError(
                f"the kernel {entry.kind} needs {as_text(spec.t)} >= 0, "
                f"but the interval starts at {as_text(spec.a)}."
            )
        return [] if spec.a.is_number else [Condition(spec.a, ">=")]
    return []


def _parameters_with_ends_first(spec: ModelSpec) -> list[sp.Symbol]:
    """Return the parameters with those of a and b first. A `Domain` bounds each by those before it."""
    others = [symbol for symbol in symbols_of(spec.all_expressions) if symbol not in (spec.t, EARLIER)]
    return list(dict.fromkeys([*symbols_of([spec.a]), *symbols_of([spec.b]), *others]))


def unsigned_symbol(symbol: sp.Symbol) -> sp.Symbol:
    """Return a symbol of the same name of which SymPy knows only that it is real, or an integer."""
    return sp.Symbol(symbol.name, integer=True) if symbol.is_integer else real_symbol(symbol.name)


def _conditions_inward(conditions: Sequence[Condition], names: SymbolNames) -> list[Condition]:
    """Return conditions in the inner symbols, without repeats."""
    return [Condition(names.inward(condition.expr), condition.op) for condition in dict.fromkeys(conditions)]


def _length(spec: ModelSpec) -> sp.Expr:
    """Return the length of the interval without its numeric factor: L for (-L, L)."""
    _, primitive_part = build_sum([spec.b, -spec.a]).primitive()
    return primitive_part


def _all_assumptions(spec: ModelSpec, parameters: list[sp.Symbol]) -> list[Condition]:
    """Return the user's assumptions, those of the symbols themselves, a < b, and by default 0 < a."""
    assumptions = list(spec.assumed)
    for symbol in parameters:
        assumptions += declared_conditions(symbol)
    if spec.b is not sp.oo and _length(spec).free_symbols:
        assumptions.append(Condition(_length(spec)))
    user_bounds_start = any(c.expr.free_symbols == {spec.a} and c.op != "!=" for c in spec.assumed)
    if spec.positive_start and not user_bounds_start:
        assumptions.insert(0, Condition(spec.a))
    return assumptions


def _without_implied_length(
    assumed: list[Condition], needs: list[Condition], spec: ModelSpec, names: SymbolNames
) -> list[Condition]:
    """Leave out the assumption a < b where it follows from the kernel's needs, as for ou(k) on (0, 1/k)."""
    if spec.b is sp.oo or spec.a.is_Symbol or spec.b.is_Symbol:
        return assumed
    length = names.inward(_length(spec))
    if not length.is_positive:
        return assumed
    if not any(need.expr.free_symbols & length.free_symbols for need in needs):
        return assumed
    return [condition for condition in assumed if condition != Condition(length)]


def signed_symbols(
    unsigned: dict[sp.Symbol, sp.Symbol], assumed: list[Condition], needs: Sequence[Condition]
) -> dict[sp.Symbol, sp.Symbol]:
    """Map each unsigned symbol to its inner symbol, which is positive if the conditions make it so.

    That is the case if it is above a bound that is >= 0, or is at least a bound that is > 0.
    """
    conditions = [Condition(replace_symbols(c.expr, unsigned), c.op) for c in (*assumed, *needs)]
    strict_domain = Domain(unsigned.values(), [c for c in conditions if c.op == ">"])
    assumed_domain = Domain(unsigned.values(), conditions[: len(assumed)])
    signed: dict[sp.Symbol, sp.Symbol] = {}
    for symbol, (strict_lower_bounds, _) in strict_domain.bounds.items():
        lower_bounds, _ = assumed_domain.bounds[symbol]
        is_positive = any(bound.xreplace(signed).is_nonnegative for bound in strict_lower_bounds)
        is_positive |= any(bound.xreplace(signed).is_positive for bound in lower_bounds)
        if is_positive:
            signed[symbol] = sp.Symbol(symbol.name, positive=True, integer=symbol.is_integer)
        else:
            signed[symbol] = symbol
    return signed


def _follows_from(need: Condition, assumed: list[Condition], signed: dict[sp.Symbol, sp.Symbol]) -> bool:
    """Say whether the assumptions alone imply a condition that the kernel needs.

    This is decided in symbols without signs, since an inner symbol may be positive because of that very need.
    """
    if not assumed:
        return False
    if need in assumed:
        return True
    unsigned = {inner: symbol for symbol, inner in signed.items()}
    domain = Domain(signed.keys(), [Condition(c.expr.xreplace(unsigned), c.op) for c in assumed])
    return domain.implies(Condition(need.expr.xreplace(unsigned), need.op))


def _choose_names(spec: ModelSpec, parameters: dict[sp.Symbol, sp.Symbol]) -> tuple[SymbolNames, sp.Symbol]:
    """Add the times to a map from inner to outer parameters. Return the translation, and the free letter s.

    The inner times are positive if the interval starts at or after 0. They are only real if that would hide a
    jump of the kernel at 0, or would make SymPy slow.
    """
    start = spec.a.xreplace({outer: inner for inner, outer in parameters.items()})
    value_at_zero_matters = start.is_zero and any(_may_jump_at_zero(term, spec.t) for term in spec.terms)
    times_are_positive = (
        start.is_nonnegative
        and not value_at_zero_matters
        and not any(_has_sum_of_high_degree(formula) for formula in spec.formulas)
    )
    outer = dict(parameters)
    for time in (spec.t, EARLIER):
        inner = sp.Symbol(time.name, positive=True) if times_are_positive else real_symbol(time.name)
        outer[inner] = time
    s = sp.Symbol(name_for_earlier_time({symbol.name for symbol in outer}), positive=True)
    outer[s] = real_symbol(s.name)
    return SymbolNames(outer), s


def _may_jump_at_zero(term: sp.Expr, t: sp.Symbol) -> bool:
    """Say whether a kernel's term has a case such as t > 0, which a positive t would decide."""
    switches = [relation.lhs - relation.rhs for relation in term.atoms(sp.Rel)]
    switches += [sign.args[0] for sign in term.atoms(sp.sign)]
    return any(switch.has(t) and switch.subs(t, 0) == 0 for switch in switches) or term.has(sp.floor)


def _has_sum_of_high_degree(expr: sp.Expr) -> bool:
    """Say whether a formula holds an inner sum, such as 1 - t^500, whose sign would take SymPy minutes."""
    for inner_sum in expr.atoms(sp.Add):
        if inner_sum is expr or not any(term.could_extract_minus_sign() for term in inner_sum.args):
            continue
        for power in inner_sum.atoms(sp.Pow):
            if power.base.is_Symbol and power.exp.is_Integer and power.exp > _HIGH_DEGREE:
                return True
    return False


def with_kernel_structure(model: Statement, may_exclude_kinks: bool) -> Statement:
    """Return the model with the structure of its kernel's formula, or with an obstacle if that has none."""
    structure = _recognise_in(model, model.domain)
    if model.needs_whole_times:
        return replace(with_opaque_kernel(replace(model, structure=structure)), obstacle=NO_CONTINUOUS_DESIGN)
    if structure.opaque:
        return _retry_with_conditions(replace(model, structure=structure), may_exclude_kinks)
    return _with_structure(model, structure)


def _recognise_in(model: Statement, domain: Domain) -> KernelStructure:
    """Return the structure that the model's kernel has for the parameters in a domain."""
    terms = [model.names.inward(term) for term in extend_between_whole_times(model.spec.terms, model.spec.t)]
    return recognise_structure(terms, _ordered_times(model, domain))


def _ordered_times(model: Statement, domain: Domain) -> OrderedTimes:
    return OrderedTimes(s=model.names.inward(EARLIER), t=model.t, a=model.a, b=model.b, domain=domain)


def _retry_with_conditions(model: Statement, may_exclude_kinks: bool) -> Statement:
    """Look for a structure again, under conditions that decide the branches of the kernel's formula.

    Parameters that choose a branch are taken to be positive: in min(s/T, t/T), the sign of T decides which is
    the smaller. And a kink at some distance, as in max(0, 1 - k|s - t|), is taken to lie beyond b - a.
    """
    in_branches = symbols_of(model.K.atoms(sp.Min, sp.Max, sp.Abs, sp.Rel))
    positive = [Condition(x) for x in in_branches if x in model.domain.symbols and not model.domain.sign(x)]
    domain = model.domain.with_conditions(positive)
    added = list(positive)
    if may_exclude_kinks and domain.symbols and domain.samples(1):
        added += _ordered_times(model, domain).conditions_without_kinks(model.K)
        domain = model.domain.with_conditions(added)
    if added and domain.samples(1):
        structure = _recognise_in(model, domain)
        if not structure.opaque:
            model = replace(model, domain=domain, conditions=(*model.conditions, *added))
            return _with_structure(replace(model, excludes_kinks=added != positive), structure)
    opaque = with_opaque_kernel(model)
    if _ordered_times(model, domain).distant_switches(model.K):
        return replace(opaque, obstacle=_DISTANT_KINK)
    return opaque


def _with_structure(model: Statement, structure: KernelStructure) -> Statement:
    """Return the model with a known structure, and with an obstacle if that has no correlated process."""
    if structure.processes:
        return replace(model, structure=structure)
    components = []
    if structure.nugget != 0:
        components.append("a nugget")
    if structure.effects:
        components.append("random effects")
    if not components:
        raise ModelError("the kernel is zero, so there are no errors.")
    return replace(model, structure=structure, obstacle=_NO_PROCESS.format(" and ".join(components)))


def with_opaque_kernel(model: Statement, cause: str = "") -> Statement:
    """Return the model with nothing known of its kernel but the nugget.

    The ``cause`` is the message of the check that its structure failed. The obstacle quotes its start.
    """
    remark = ""
    if cause:
        first_sentence = cause.split(". ")[0].rstrip(".")
        remark = f" (read as such a sum, {first_sentence})"
    structure = KernelStructure(nugget=model.structure.nugget, opaque=True)
    return replace(model, structure=structure, obstacle=_NO_STRUCTURE.format(remark))
