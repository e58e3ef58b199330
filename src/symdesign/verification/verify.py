"""The public function `verify`, which reads claimed formulas, derives the model, and compares the two."""

from __future__ import annotations

from symdesign.aliases import Formula, Formulas
from symdesign.continuous.derivation import Derivation, derive, model_of
from symdesign.continuous.formulas import WEIGHTS
from symdesign.discrete.exact import Exact
from symdesign.errors import SymdesignError
from symdesign.model.model import Model
from symdesign.notation.quantities import Quantity
from symdesign.runtime.deadline import time_budget
from symdesign.runtime.entry_points import entry_point
from symdesign.verification.checking import check_claims
from symdesign.verification.reading import read_claim
from symdesign.verification.results import Verification
from symdesign.verification.subjects import DerivationSubject, ExactSubject

_SHARE_OF_DERIVATION = 0.6  # of the model's time limit; the rest is left for checking the claims
_CLAIMS_ABOUT_AN_EXACT = ("covariance", "efficiency", "M")


@entry_point
def verify(
    source: Model | Derivation | Exact,
    *,
    P_a: Formulas | None = None,
    P_b: Formulas | None = None,
    p: Formulas | None = None,
    f_tilde: Formulas | None = None,
    D_star: Formulas | None = None,
    M: Formulas | None = None,
    covariance: Formulas | None = None,
    efficiency: Formula | None = None,
    times_f: bool = False,
    scale: Formula | None = None,
    rounded: bool = False,
) -> Verification:
    r"""Prove or refute claimed formulas for an optimal design, or for the precision of an estimator.

    Give any of the claims, as SymPy objects or as text in any notation that `parse` reads, such as LaTeX
    from a manuscript. Each is compared with the formula that `derive` or `exact` finds, for all values of
    the symbols that the model allows. A wrong claim gets a counterexample and the correct formula. With no
    claim, a derivation itself is checked.

    Parameters
    ----------
    source : Model, Derivation or Exact
        The model, whose parameters may be symbols, or a result of `exact`. Such a result takes the claims
        `covariance`, `efficiency` and `M`, and needs at least one of them.
    P_a, P_b : Formulas, optional
        The claimed masses of the optimal design at the ends a and b of the interval. With m regression
        functions, each is a list of m formulas, or a diagonal matrix.
    p : Formulas, optional
        The claimed density of the optimal design, a function of t, in the same shape as the masses.
    f_tilde : Formulas, optional
        The claimed regression function on the clock s = u(t)/v(t), on which the errors are Brownian
        motion. It is a function of s, with ``f_tilde(u(t)/v(t)) = f(t)/v(t)``.
    D_star : Formulas, optional
        The claimed variance of the best linear unbiased estimator from the whole trajectory. With m
        regression functions it is an m by m matrix, given as a list of rows.
    M : Formulas, optional
        The claimed information, which is the inverse of `D_star`, or for an `Exact` of `covariance`.
    covariance : Formulas, optional
        For an `Exact`, the claimed covariance of its estimator, in the same shape as `D_star`.
    efficiency : Formula, optional
        For an `Exact`, the claimed efficiency ``(det D*/det covariance)^(1/m)``.
    times_f : bool, default False
        If true, `P_a`, `P_b` and `p` are claims for ``P_a f(a)``, ``P_b f(b)`` and ``p(t) f(t)``.
    scale : Formula, optional
        The constant c with ``claimed weight = c * derived weight``. By default it is inferred from the
        claims. Give ``scale=1`` to demand exactly the weights of `source`.
    rounded : bool, default False
        If true, a decimal stands for any number that rounds to it. By default it is exact, so that
        0.333 is wrong for 1/3.

    Returns
    -------
    Verification
        Its ``checks`` hold a `Check` for each claim, by the name of the argument, or the one check
        ``"optimality"`` if there is no claim. Its ``ok`` says whether all are confirmed.

    Raises
    ------
    ParseError
        If a claim is not a formula, or its left side names another quantity.
    SymdesignError
        If a claim has the wrong shape or does not go with `source`, `scale` is zero or depends on t, or the
        model gives no closed form for a claimed quantity. A claim that is merely wrong raises nothing.

    See Also
    --------
    verify_table : Check a whole table in a manuscript.
    derive : Find the formulas with which the claims are compared.
    exact : Find them at n points, and for other estimators.

    Notes
    -----
    A design is optimal at any scale, so `P_a`, `P_b` and `p` need only be right up to one shared constant.
    It may depend on the parameters but not on t, and must be real and never zero. If two claims agree on
    it and the third does not, the third is refuted. One nonzero mass alone is undecided unless `scale` is
    given, since any formula would pass. `M`, `D_star` and `f_tilde` have no free constant.

    Text may end in definitions, as in ``"(1 - r)/(1 + r), where r = exp(-k*d)"``. In a claim about
    equidistant points, an undefined d or rho means what it does in the report of the `Exact`. A symbol for
    their number stands for every whole number that is allowed, and for no other.

    With no claim, the derived measure mu = f * (the design) is put into the optimality condition
    (Section 3.3 of the paper), in which K is the kernel::

        integral of K(s, t) mu(ds) = f(t)    for all t in [a, b]

    Examples
    --------
    The mass at b has a wrong sign here:

    >>> import symdesign as sd
    >>> model = sd.Model("t", kernel="ou(lambda)", interval=(1, 2))
    >>> result = sd.verify(model, P_a=r"\lambda - 1", P_b=r"\lambda - \frac12", p=r"\lambda^2")
    >>> result.ok, result.scale
    (False, 2*lambda)
    >>> result.checks["P_b"].status, result.checks["P_b"].correct
    ('refuted', lambda + 1/2)

    A decimal passes if it is rounded correctly:

    >>> sd.verify(model.subs({"lambda": 1}), M="4.167", rounded=True).checks["M"].status
    'rounded'

    The derivation itself satisfies the optimality condition:

    >>> sd.verify(model).checks["optimality"].status
    'proved'

    A claim about an estimator at given points:

    >>> ends = sd.exact(sd.Model(1, kernel="ou(k)", interval=(0, 1)), [0, 1])
    >>> sd.verify(ends, M="1 + tanh(k/2)", covariance="(1 + r)/2, where r = exp(-k)").ok
    True
    """
    offered = {"P_a": P_a, "P_b": P_b, "p": p, "f_tilde": f_tilde, "D_star": D_star, "M": M}
    offered |= {"covariance": covariance, "efficiency": efficiency, "scale": scale}
    given = {name: claim for name, claim in offered.items() if claim is not None}
    _require_fitting_claims(source, [*given, "times_f"] if times_f else list(given))
    model = source.model if isinstance(source, Exact) else model_of(source)
    further_names = list(source.symbols) if isinstance(source, Exact) else []
    parsed_claims = {}
    for name, claim in given.items():
        quantity = Quantity(name, times_f=bool(times_f) and name in WEIGHTS)
        parsed_claims[name] = read_claim(claim, quantity, model, further_names=further_names)
    with time_budget(model.time_limit):
        if isinstance(source, Exact):
            return check_claims(ExactSubject(source, given), parsed_claims, rounded)
        derivation = source if isinstance(source, Derivation) else _derive_for_verification(model)
        return check_claims(DerivationSubject(derivation), parsed_claims, rounded)


def _require_fitting_claims(source: object, names: list[str]) -> None:
    """Refuse a source of another type, and the arguments among ``names`` that do not go with it."""
    if not isinstance(source, Model | Derivation | Exact):
        raise SymdesignError(
            f"source must be a Model, a Derivation or an Exact, not {type(source).__name__}."
        )
    is_exact = isinstance(source, Exact)
    if is_exact and not names:
        raise SymdesignError("there is nothing to verify. Claim the estimator's covariance, efficiency or M.")
    for name in names:
        if is_exact and name not in _CLAIMS_ABOUT_AN_EXACT:
            raise SymdesignError(
                f"{name} belongs to the continuous design, so verify it with the model alone. "
                "For a result of exact, claim covariance, efficiency or M."
            )
        if not is_exact and name in ("covariance", "efficiency"):
            raise SymdesignError(
                f"{name} is a claim about one estimator, so verify it with a result of exact, such as "
                "exact(model, n='n'). The best variance in the continuous limit is claimed as D_star."
            )


def _derive_for_verification(model: Model) -> Derivation:
    """Derive the model in a share of its time limit, so that time is left to check the claims."""
    with time_budget(_SHARE_OF_DERIVATION * model.time_limit):
        return derive(model)
