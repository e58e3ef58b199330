"""The criteria that users choose by name, and the best value Psi(D*) against which efficiency is measured.

A criterion Psi turns the covariance matrix D of an estimator into one number, to be made small. D* is the
covariance of the BLUE from the whole trajectory, which no design can beat.

Inside the package, D is the covariance of the parameters for the well-conditioned basis g = T f (see
``basis.py``). The user's parameters are T' times those, so their covariance is T' D T.

To add a criterion:

1. Write a function like `_a_criterion`, which returns a `Trace` or a `SubsetDeterminant`. For another
   kind of formula, first add a class to ``criterion_families.py``.
2. Enter it in `CRITERIA`.
3. Add its name to `CriterionName` in ``aliases.py``.

`Design`, `optimize`, the plots, the reports and the command line then all know it.
docs/architecture.md has a worked example, with the tests and the documentation that it needs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symdesign.continuous.half_line.optimum import information_on_any_interval
from symdesign.design.arguments import read_numbers
from symdesign.design.basis import Basis
from symdesign.design.combination import coefficients_of, read_combination
from symdesign.design.criterion_families import CriterionFunction, Determinant, SubsetDeterminant, Trace
from symdesign.design.interest import read_interest
from symdesign.design.prediction import prediction_root
from symdesign.errors import SymdesignError
from symdesign.model.problem import cached_per_problem
from symdesign.model.specification import ModelSpec
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import mp_context, precise_value, to_rational
from symdesign.report.blocks import Label
from symdesign.runtime.effort import allowance, stage, stage_steps
from symdesign.runtime.failures import GaveUp

# D* is computed so that this many digits are left after the change to the basis g.
_DIGITS = 14
_SHARE_OF_DOUBLE_INTEGRAL = 0.3  # of the steps that the time limit allows


@dataclass(frozen=True)
class CriterionChoice:
    """A user's choice of a criterion, as the arguments of `Design.psi`. `read_choice` makes one.

    Attributes
    ----------
    criterion : str
        A key of `CRITERIA`.
    c : tuple of float, sympy.Expr or None
        The vector c, or the formula whose gradient at the guess it is.
    region : tuple of float or None
        The ends of the region of prediction.
    interest : tuple of int or None
        The indices of the parameters of interest.
    """

    criterion: str = "D"
    c: Any = None
    region: Any = None
    interest: Any = None


def _d_criterion(basis: Basis, choice: CriterionChoice) -> CriterionFunction:
    """Return the generalised variance det(T' D T)^(1/m). det T is the product of its diagonal."""
    if basis.is_plain:
        return Determinant()
    log_diagonal = [mp_context().log(precise_value(entry)) for entry in basis.exact_T.diagonal()]
    return Determinant(log_scale=float(sum(log_diagonal)))


def _a_criterion(basis: Basis, choice: CriterionChoice) -> CriterionFunction:
    """Return the sum of the variances of the user's parameters, tr(T' D T)."""
    return Trace(root=basis.T)


def _c_criterion(basis: Basis, choice: CriterionChoice) -> CriterionFunction:
    """Return the variance of the combination c' theta, which is (T c)' D (T c)."""
    c = coefficients_of(basis.problem.spec, choice.c)
    # T c may cancel, so it is formed in rationals and rounded afterwards.
    exact_root = basis.exact_T * sp.Matrix([to_rational(entry) for entry in c.tolist()])
    return Trace(root=np.array([[float(precise_value(entry))] for entry in exact_root]))


def _i_criterion(basis: Basis, choice: CriterionChoice) -> CriterionFunction:
    """Return the mean variance of the fitted curve over the region."""
    return Trace(root=prediction_root(basis, choice.region))


def _ds_criterion(basis: Basis, choice: CriterionChoice) -> CriterionFunction:
    """Return det(K' D K)^(1/s), where K has the columns of T for the s parameters of interest."""
    indices = sorted(choice.interest)
    if len(indices) == basis.problem.m:
        return _d_criterion(basis, choice)
    if len(indices) == 1:
        return Trace(root=basis.T[:, indices])
    # The columns are as nearly dependent as the f are, so they are orthonormalised before they are rounded.
    mp = mp_context()
    with mp.workdps(2 * (_DIGITS + basis.digits_lost)):
        rows = [[mp.mpf(entry.p) / entry.q for entry in row] for row in basis.exact_T[:, indices].tolist()]
        Q, U = mp.qr(mp.matrix(rows), mode="skinny")
        log_scale = sum(mp.log(abs(U[k, k])) for k in range(len(indices)))
    return SubsetDeterminant(root=np.array(Q.tolist(), dtype=float), log_scale=float(log_scale))


@dataclass(frozen=True)
class CriterionDefinition:
    """An entry of the table `CRITERIA`.

    Attributes
    ----------
    build : callable
        Makes the criterion for a basis and the user's choice.
    formula : Label
        The formula that reports show, as text and as LaTeX.
    needs_c, needs_interest, takes_region : bool
        Whether the user must give ``c`` or ``interest``, and whether the user may give ``region``.
    reduces_to_variance : bool
        Whether Psi is just the variance when there is one parameter. Reports and plots then call it that.
    """

    build: Callable[[Basis, CriterionChoice], CriterionFunction]
    formula: Label
    needs_c: bool = False
    needs_interest: bool = False
    takes_region: bool = False
    reduces_to_variance: bool = False


CRITERIA = {
    "D": CriterionDefinition(
        _d_criterion, Label("Psi = det(D)^(1/m)", r"\Psi = \det(D)^{1/m}"), reduces_to_variance=True
    ),
    "A": CriterionDefinition(
        _a_criterion, Label("Psi = tr D", r"\Psi = \operatorname{tr} D"), reduces_to_variance=True
    ),
    "c": CriterionDefinition(_c_criterion, Label("Psi = c'Dc", r"\Psi = c^\top D c"), needs_c=True),
    "I": CriterionDefinition(
        _i_criterion,
        Label("Psi = the mean of f'Df", r"\Psi = \text{the mean of } f^\top D f"),
        takes_region=True,
    ),
    "Ds": CriterionDefinition(
        _ds_criterion,
        Label("Psi = det(D_s)^(1/s)", r"\Psi = \det(D_s)^{1/s}"),
        needs_interest=True,
        reduces_to_variance=True,
    ),
}
NAMES = tuple(CRITERIA)


@dataclass(frozen=True)
class Criterion:
    """A named criterion, built for one basis. Calling it with a covariance matrix D returns Psi(D)."""

    name: str
    function: CriterionFunction

    def __call__(self, D: FloatArray) -> float:
        return self.function.psi(D)


def read_choice(
    spec: ModelSpec, criterion: str = "D", c: Any = None, region: Any = None, interest: Any = None
) -> CriterionChoice:
    """Check a user's choice of a criterion, and return it in a plain form that can be pickled.

    The model may still have free parameters. The result holds for any values of them, and for any guesses.
    """
    name = _listed_name(criterion)
    definition = CRITERIA[name]
    if (c is not None) != definition.needs_c:
        owners = " or ".join(repr(key) for key, entry in CRITERIA.items() if entry.needs_c)
        raise SymdesignError(f"the criterion {owners} needs a vector c, and no other criterion takes one.")
    if region is not None and not definition.takes_region:
        owners = " or ".join(repr(key) for key, entry in CRITERIA.items() if entry.takes_region)
        raise SymdesignError(f"region belongs to the criterion {owners} alone.")
    if (interest is not None) != definition.needs_interest:
        owners = " or ".join(repr(key) for key, entry in CRITERIA.items() if entry.needs_interest)
        raise SymdesignError(
            f"the criterion {owners} needs interest, the parameters that are to be precise, "
            "and no other criterion takes it."
        )
    return CriterionChoice(
        name,
        c=None if c is None else read_combination(spec, c),
        region=None if region is None else tuple(read_numbers(region, "region").tolist()),
        interest=None if interest is None else read_interest(spec, interest),
    )


def criterion_for(
    basis: Basis, criterion: str = "D", c: Any = None, region: Any = None, interest: Any = None
) -> Criterion:
    """Check a user's choice of a criterion, and build it for covariance matrices in this basis."""
    choice = read_choice(basis.problem.spec, criterion, c, region, interest)
    return Criterion(choice.criterion, CRITERIA[choice.criterion].build(basis, choice))


def _listed_name(name: object) -> str:
    """Return the name as `CRITERIA` spells it. Users may write it in either case."""
    for listed in CRITERIA:
        if isinstance(name, str) and name.lower() == listed.lower():
            return listed
    raise SymdesignError(f"criterion must be one of {', '.join(CRITERIA)}, not {name!r}.")


def psi_of_d_star(basis: Basis, criterion: Criterion) -> float:
    """Return Psi(D*), the numerator of every efficiency, or raise an error that says why there is none."""
    problem = basis.problem
    if problem.obstacle:
        raise SymdesignError(f"there is no efficiency to report, because {problem.obstacle}")
    if problem.jumps:
        raise SymdesignError("there is no efficiency, because f jumps at an end, so that D* is no bound.")
    try:
        information = information_on_any_interval(problem)
        D_star = _best_covariance(basis)
    except GaveUp as reason:
        raise SymdesignError(
            f"there is no efficiency to report, as D* could not be computed: {reason}."
        ) from None
    if information.singular and criterion.function.is_zero_at_singular(D_star):
        raise SymdesignError(
            f"there is no efficiency, because Psi(D*) = 0 for the criterion {criterion.name}. "
            f"{information.notes[0]}"
        )
    return criterion(D_star)


@cached_per_problem
def _best_covariance(basis: Basis) -> FloatArray:
    """Return D* in the basis g, computed with enough digits to survive the change of basis."""
    with stage(basis.problem.spec.time_limit):
        information = information_on_any_interval(basis.problem)
        # Every report of a design asks for this, and should not wait long for a quadrature that may fail.
        share = _SHARE_OF_DOUBLE_INTEGRAL if information.has_double_integral else 1
        with allowance(share * stage_steps()):
            return basis.covariance_for_g(information.D_star_at({}, _DIGITS + basis.digits_lost))
