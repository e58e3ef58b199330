"""``discretize``: from the optimal continuous design to n points (Sections 2.5 and 3.5)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous.derivation import model_of
from symdesign.continuous.solution import has_density, has_finite_masses, reduced
from symdesign.continuous.variation import NotIntegrable, signed_stretches
from symdesign.continuous.weights import Optimum
from symdesign.design.arguments import require_enough, require_values
from symdesign.design.basis import Singular, plain_basis
from symdesign.design.criteria import information
from symdesign.design.design import Design
from symdesign.design.grids import panel_edges, whole_trajectory
from symdesign.design.quantiles import Distribution
from symdesign.design.weights import Loadings
from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.model.problem import Problem
from symdesign.model.times import ends, remembered
from symdesign.numerics.compiled import Compiled, FloatArray
from symdesign.numerics.precise import context, rational, value
from symdesign.report.text import text
from symdesign.runtime import limits
from symdesign.runtime.deadline import GaveUp
from symdesign.symbolic.asymptotics import growth
from symdesign.symbolic.normal_form.sums import Sum, of, total
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.tidy import as_product


def discretize(source: Any, n: int, *, rule: str = "quantile") -> Design:
    """A design of n observations in all, from a ``Model`` or ``Derivation`` without free parameters.

    - ``"quantile"``: the paper's rule. Both ends, any kinks, and the quantiles of |p|, with equal inner
      weights. For several parameters whose densities are not proportional: equidistant points, thinned.
    - ``"sacks-ylvisaker"``: the quantiles of the density that is asymptotically best for the BLUE.
    - ``"equidistant"``, and ``"q-uniform"``: the points of Theorem 2.1, equidistant in q.

    The last three carry the optimal weights of ``evaluate``.

    >>> import symdesign as sd
    >>> design = sd.discretize(sd.derive("t^2 + 1", kernel="brownian", interval=(1, 2)), 4)
    >>> design.points.round(6), design.covariance("weighted").round(6)
    (array([1.      , 1.241306, 1.55706 , 2.      ]), array([[0.075484]]))
    """
    model = model_of(source)
    n = limits.whole(n, "n", limits.POINTS)
    if not isinstance(rule, str) or rule.lower() not in RULES:
        raise SymdesignError(f"rule must be one of {', '.join(RULES)}, not {rule!r}.")
    require_values(model)
    require_enough(model, n)
    try:
        return RULES[rule.lower()](_Rules(model, n))
    except Singular as reason:
        raise Singular(f"the rule {rule!r} fails for n = {n}: {reason} Try optimize.") from None
    except GaveUp as reason:
        raise SymdesignError(
            f"the rule {rule!r} cannot be applied: {reason}. The rule 'equidistant' and optimize always can."
        ) from None


def _unit(problem: Problem, densities: list[sp.Expr], masses: Sequence[sp.Expr] = ()) -> sp.Expr:
    """A constant that brings a measure into the range of floats, which far from zero it can leave."""
    sizes = [abs(value(x)) for x in masses]
    edges = panel_edges(problem)
    for density, part in zip(densities, problem.segments, strict=True):
        lo, hi = float(value(part.stretch.lo)), float(value(part.stretch.hi))
        within = np.union1d(edges[(lo < edges) & (edges < hi)], np.linspace(lo, hi, 4))
        sizes += [abs(value(density, {problem.t: x}, 5)) for x in within[:: 1 + within.size // 40].tolist()]
    size = max((x for x in sizes if context().isfinite(x)), default=0)
    return sp.S.One if not size or 1e-100 < size < 1e100 else sp.exp(-int(context().log(size)))


class _Weight:
    """One component of the design: its density by segment and its masses, over f_k if ``divided``."""

    def __init__(self, optimum: Optimum, k: int, divided: bool) -> None:
        trend, problem = optimum.trends[k], optimum.problem
        self.divided = divided
        self.density = optimum.density(k, k) if divided else trend.density
        pairs = list(zip(self.density, problem.segments, strict=True))
        self.masses = [trend.masses[index].expr for index in optimum.atoms]
        self.unit = _unit(problem, [d.expr for d in trend.density], self.masses)
        parts = [
            (part, self.unit * as_product(p), side)
            for p, segment in pairs
            if p
            for part, side in signed_stretches(p, segment.stretch)
        ]
        self.distribution = Distribution(parts) if parts else None
        self.height = Compiled([self.unit * optimum.joined(self.density)], [problem.t], 1e-10, normwise=True)


class _Rules:
    def __init__(self, model: Model, n: int) -> None:
        self.model, self.n = model, n
        self.problem = model._problem
        self.optimum = Optimum(self.problem, search=False)

    def _design(self, points: FloatArray, loadings: Loadings | None, *notes: str) -> Design:
        if not (np.diff(points) > 0).all():
            raise SymdesignError(
                f"n = {self.n} is too large for this rule: its points coincide in floating point."
            )
        return Design(self.model, points, loadings, notes)

    def _atoms(self) -> FloatArray:
        atoms = np.array([float(value(self.optimum.places[index])) for index in self.optimum.atoms])
        if self.n < atoms.size:
            raise SymdesignError(
                f"n must be at least {atoms.size}, for both "
                f"ends{' and the atom at each kink' * (atoms.size > 2)}. For fewer points, use optimize."
            )
        return atoms

    def _inner(
        self, atoms: FloatArray, place: Callable[[FloatArray], tuple[FloatArray, Any]]
    ) -> tuple[FloatArray, Any]:
        """The points at the levels i/(N + 1). These are shifted a little if one would fall on a kink."""
        count = self.n - atoms.size
        for shift in (0, 0.25, 0.37, 0.11):
            points, signs = place((np.arange(1, count + 1) - shift) / (count + 1))
            if all(
                np.abs(points - kink).min(initial=np.inf) > 1e-3 * np.ptp(atoms) / self.n**2
                for kink in atoms[1:-1]
            ):
                break
        return points, signs

    def _uniform(self, levels: FloatArray) -> tuple[FloatArray, None]:
        a, b = ends(self.problem)
        return a + (b - a) * levels, None

    def _ends_alone(self, atoms: FloatArray) -> Design:
        return self._design(
            atoms,
            None,
            f"p is zero throughout, so the ends{' and the kinks' * (atoms.size > 2)} alone attain D*. "
            f"More points add nothing, and {atoms.size} are returned.",
        )

    def _weights(self) -> list[_Weight]:
        weights = []
        for k in range(self.problem.m):
            try:
                for index in self.optimum.atoms:
                    self.optimum.weight(k, index, k)
                weights.append(_Weight(self.optimum, k, divided=True))
            except SymdesignError as reason:
                if self.problem.m > 1:
                    weights.append(_Weight(self.optimum, k, divided=False))
                    continue
                cause = (
                    f"{reason}, so it has no quantiles"
                    if isinstance(reason, NotIntegrable)
                    else str(reason).partition(". Use mu")[0].rstrip(".")
                )
                raise SymdesignError(
                    f"the quantile rule cannot be applied: {cause}. "
                    "Use the rule 'sacks-ylvisaker' or 'equidistant', or optimize."
                ) from None
        return weights

    def _least_size(self) -> float:
        """How large the smallest regression function gets."""
        return float(np.abs(plain_basis(self.problem)(whole_trajectory(self.problem))).max(axis=0).min())

    def quantile(self) -> Design:
        atoms = self._atoms()
        if not has_density(self.problem):
            return self._ends_alone(atoms)
        if remembered(self.problem, "least size of f", self._least_size) < 1e-150:
            raise SymdesignError(
                "f is too small for floating point on this interval. Rescale it, or shift t."
            )
        try:
            if not has_finite_masses(self.problem):
                return self._without_finite_weights(atoms)
            weights = remembered(self.problem, "weights", self._weights)
        except NotIntegrable:
            return self._without_finite_weights(atoms)
        spread = [weight for weight in weights if weight.distribution]
        proportional = all(
            weight.divided == spread[0].divided
            and _proportional(weight.density, spread[0].density, self.problem.t)
            for weight in spread[1:]
        )
        assert spread[0].distribution
        points, first_signs = self._inner(
            atoms, spread[0].distribution.quantiles if proportional else self._uniform
        )
        X = plain_basis(self.problem)(points)
        loadings = np.zeros((self.n, self.problem.m))
        for k, weight in enumerate(weights):
            loadings[: atoms.size, k] = [float(value(weight.unit * mass)) for mass in weight.masses]
            if weight.distribution and points.size:
                signs = (
                    first_signs * weight.distribution.lead * spread[0].distribution.lead
                    if proportional
                    else thinned(weight.height(points)[0])
                )
                loadings[atoms.size :, k] = (
                    weight.distribution.total
                    / max(np.abs(signs).sum(), 1)
                    * signs
                    * (X[:, k] if weight.divided else 1)
                )
        notes = [
            "The points are the ends and the quantiles of |p|."
            if proportional
            else "The densities are not proportional, so the points are equidistant, "
            "and each parameter uses a thinned subset of them."
        ]
        notes += [
            f"f[{k}] = {text(self.problem.f[k])} has a zero, so its weights approximate mu, "
            "which needs no division by it."
            for k, w in enumerate(weights)
            if not w.divided
        ]
        integrals = np.array([weight.distribution.signed if weight.distribution else 0 for weight in weights])
        everything = np.concatenate([atoms, points])
        order = np.argsort(everything)
        if not loadings.any(axis=0).all():
            unusable = "The rule's weights miss a regression function, so these emulate the BLUE."
            return self._design(everything[order], None, notes[0], unusable)
        return self._design(everything[order], Loadings(loadings[order], integrals), *notes)

    def _without_finite_weights(self, atoms: FloatArray) -> Design:
        """A mass of mu is infinite, or its density is not integrable."""
        place = self._uniform
        if self.problem.m == 1:
            density, segments = self.optimum.density(0, 0), self.problem.segments
            try:
                parts = [
                    (part, as_product(p), side)
                    for p, s in zip(density, segments, strict=True)
                    if p
                    for part, side in signed_stretches(p, s.stretch)
                ]
            except NotIntegrable as reason:
                raise SymdesignError(
                    f"the quantile rule cannot be applied: {reason}, so it has no quantiles. "
                    "Use the rule 'equidistant', or optimize."
                ) from None
            place = Distribution(parts).quantiles  # type: ignore[assignment]
        points = np.sort(np.concatenate([atoms, self._inner(atoms, place)[0]]))
        return self._design(
            points,
            None,
            "The continuous design has no finite weights to approximate, "
            "so these are the weights that emulate the BLUE.",
        )

    def sacks_ylvisaker(self) -> Design:
        """The density is the cube root of W psi' D* psi, where psi is the density of mu."""
        atoms, problem = self._atoms(), self.problem
        if not has_density(problem):
            return self._ends_alone(atoms)
        root = sp.eye(problem.m)
        if problem.m > 1 and not information(problem).singular:
            with context().workdps(60):
                root = sp.Matrix(
                    [
                        list(map(rational, row))
                        for row in context().cholesky(information(problem).numeric({}, 20), 1e-300).T.tolist()
                    ]
                )
        densities = []
        for index, part in enumerate(problem.segments):
            rows = [
                total(of(c) * trend.density[index] for c, trend in zip(row, self.optimum.trends, strict=True))
                for row in root.tolist()
            ]
            squares = (
                as_product(part.W * rows[0] * rows[0])
                if problem.m == 1 and len(rows[0]) == 1
                else part.W.expr * sp.Add(*(as_product(x) ** 2 for x in rows))
            )
            densities.append(squares ** sp.Rational(1, 3))
        points = self._inner(atoms, self._distribution(densities, "the Sacks-Ylvisaker density").quantiles)[0]
        return self._design(
            np.sort(np.concatenate([atoms, points])),
            None,
            "The points are the quantiles of the Sacks-Ylvisaker density.",
        )

    def _distribution(self, densities: list[sp.Expr], name: str) -> Distribution:
        """Of a density that is nowhere negative, given by segment."""
        problem, stretches = self.problem, [part.stretch for part in self.problem.segments]
        for density, stretch in zip(densities, stretches, strict=True):
            for end, place in enumerate((stretch.lo, stretch.hi)):
                if (
                    stretch.singular[end]
                    and density != 0
                    and not growth(of(density), stretch.approach(end)).integrable
                ):
                    raise GaveUp(f"{name} is not integrable at {text(problem.t)} = {text(place)}")
        unit = _unit(problem, densities)
        return Distribution(
            [
                (s, x if unit == 1 else (of(x) * of(unit)).expr, int(x != 0))
                for s, x in zip(stretches, densities, strict=True)
            ]
        )

    def equidistant(self) -> Design:
        if self.n < 2:
            raise SymdesignError("n must be at least 2, for both ends. For one point, use optimize.")
        return self._design(np.linspace(*ends(self.problem), self.n), None)

    def q_uniform(self) -> Design:
        slopes = [as_product(part.W / (part.v * part.v)) for part in self.problem.segments]
        points = self._distribution(slopes, "the slope of q").quantiles((np.arange(self.n) + 0.5) / self.n)[0]
        return self._design(points, None, "The points are equidistant in q, as in Theorem 2.1.")


RULES = {
    "quantile": _Rules.quantile,
    "sacks-ylvisaker": _Rules.sacks_ylvisaker,
    "equidistant": _Rules.equidistant,
    "q-uniform": _Rules.q_uniform,
}


def _proportional(left: list[Sum], right: list[Sum], t: sp.Symbol) -> bool:
    if any(bool(x) != bool(y) for x, y in zip(left, right, strict=True)):
        return False
    pairs = [(x, y) for x, y in zip(left, right, strict=True) if x]
    ratio = shortest(pairs[0][0] / pairs[0][1])
    return not reduced(ratio.diff(t)) and not any(reduced(x - ratio * y) for x, y in pairs[1:])


def thinned(heights: FloatArray) -> FloatArray:
    """Signs in {-1, 0, 1} whose local frequency follows the heights.

    A point is kept when the running sum of |height|/max|height| passes a half-integer (error diffusion).
    """
    sizes = np.where(np.isfinite(heights), np.abs(heights), 0.0)
    counts = np.floor(np.cumsum(sizes / (sizes.max() or 1)) + 0.5)
    return np.sign(np.nan_to_num(heights)) * np.diff(counts, prepend=0)
