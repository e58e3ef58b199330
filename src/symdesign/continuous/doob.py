"""`doob` and its result: the extended Doob transformation from one triangular kernel to another.

``doob_maps.py`` finds the maps alpha and beta of Lemma B.1. This module applies them to designs, whose
covariance they leave unchanged (Theorem B.1).
"""

from __future__ import annotations

from typing import Protocol, Self, TypeVar, overload, runtime_checkable

import sympy as sp

from symdesign.continuous.derivation import Derivation, model_of
from symdesign.continuous.doob_maps import DoobMaps, transform_model
from symdesign.continuous.measure import Measure, measure_name
from symdesign.continuous.time_change import require_triangular
from symdesign.errors import ModelError, SymdesignError
from symdesign.model.covariance.kernel import Covariance, KernelLike
from symdesign.model.covariance.reading import read_kernel
from symdesign.model.model import Model, problem_of
from symdesign.model.positive_arguments import with_positive_arguments
from symdesign.model.reporting import model_lines
from symdesign.report.blocks import Equation, Heading, Label, Report, function_label
from symdesign.report.result import Result
from symdesign.runtime.effort import stage
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.progress import activity
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product

# A formula K(s, t) is split into u and v inside the unit interval, where min(s, t), min(s, t) - s*t and
# their like are covariances.
_SPLITTING_INTERVAL = ("1/4", "3/4")


@entry_point
@activity("transforming the model")
def doob(source: Model | Derivation, kernel: KernelLike) -> Transformation:
    """Transform a model into an equivalent one whose errors have another triangular kernel.

    A kernel is triangular if K(s, t) = u(s) v(t) for s <= t. A change of time and a rescaling of y turn
    such errors into those of another triangular kernel, Brownian motion for example. The regression function
    and the interval change with them. The covariance of every design stays the same, and so does D*.

    Parameters
    ----------
    source : Model or Derivation
        The model to transform. Its kernel must be triangular.
    kernel : KernelLike
        The new triangular kernel: a `Kernel`, text such as ``"brownian"``, a formula in s and t, or a
        pair (u, v).

    Returns
    -------
    Transformation
        The new model, the maps between the two, and the method `Transformation.image` for designs.

    Raises
    ------
    ModelError
        If a kernel is not triangular, or if the new u/v does not take all the values that the old one takes
        on [a, b].
    SymdesignError
        If no closed inverse of the old or the new u/v is found.

    See Also
    --------
    Derivation.f_tilde : The regression function after the transformation to Brownian motion.

    Notes
    -----
    Write q = u/v, and mark what belongs to the new kernel with a tilde. By Lemmas B.1 and B.2 of the paper::

        eps(t) = alpha(t) eps~(beta(t)),    beta(t) = q~^-1(q(t)),    alpha(t) = v(t) / v~(beta(t))

    The new model has the interval [beta(a), beta(b)] and the regression function with
    ``f~(beta(t)) = f(t)/alpha(t)``.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model("t", kernel="ou(1/2)", interval=(0, 1))
    >>> change = sd.doob(model, "brownian")
    >>> change.model.f, change.model.interval
    (sqrt(t)*log(t), (1, E))
    >>> sd.derive(change.model).D_star == sd.derive(model).D_star
    True
    """
    model = model_of(source)
    problem_of(model).require_finite_end("the Doob transformation")
    require_triangular(problem_of(model), "the Doob transformation")
    target = read_kernel(kernel, model.t)
    if target.terms:  # the kernel did not come as a pair (u, v)
        split = Model(1, kernel=kernel, interval=_SPLITTING_INTERVAL, variable=model.t)
        if split.u is None:
            raise ModelError("the new kernel is not triangular, so there is no Doob transformation to it.")
        target = Covariance(split.u, split.v, (), target.needs)
    with stage(model.time_limit):
        try:
            new_model, maps = transform_model(model, target)
        except (GaveUp, ZeroDivisionError) as reason:
            raise SymdesignError(f"no exact transformation was found: {reason}.") from None
    return Transformation(model, new_model, maps)


@runtime_checkable
class PointDesign(Protocol):
    """A `Design` of n points, as this module sees it: that class lives in a higher layer."""

    def _doob_image(self, change: Transformation) -> Self:
        """Return the design for the transformed model that has the same covariance."""


DesignT = TypeVar("DesignT", bound=PointDesign)


class Transformation(Result):
    """A change of time and scale between two equivalent models with triangular kernels.

    You get one from `doob`. All four maps are formulas in the model's variable, which stands for the old
    time in `beta` and `alpha`, and for the new time in `beta_tilde` and `alpha_tilde`.

    Attributes
    ----------
    source : Model
        The model before the transformation.
    model : Model
        The model after it.
    beta : sympy.Expr
        The new time as a function of the old.
    alpha : sympy.Expr
        The factor by which the new errors are multiplied to give the old.
    beta_tilde : sympy.Expr
        The old time as a function of the new, which is the inverse of `beta`.
    alpha_tilde : sympy.Expr
        The factor by which the old errors are multiplied to give the new.

    See Also
    --------
    doob : Find the transformation to a given kernel.

    Notes
    -----
    The old errors eps and the new errors eps~ are related as in Lemma B.1 of the paper::

        eps(t) = alpha(t) eps~(beta(t)),        eps~(t) = alpha_tilde(t) eps(beta_tilde(t))

    Examples
    --------
    >>> import symdesign as sd
    >>> change = sd.doob(sd.Model("t", kernel="ou(1/2)", interval=(0, 1)), "brownian")
    >>> change.beta, change.alpha
    (exp(t), exp(-t/2))
    >>> change.beta_tilde, change.alpha_tilde
    (log(t), sqrt(t))
    """

    source: Model
    model: Model
    beta: sp.Expr
    alpha: sp.Expr
    beta_tilde: sp.Expr
    alpha_tilde: sp.Expr

    def __init__(self, source: Model, model: Model, maps: DoobMaps) -> None:
        """Store the two models and the maps. Users do not call this: `doob` does.

        Parameters
        ----------
        source : Model
            The model before the transformation.
        model : Model
            The model after it.
        maps : DoobMaps
            The formulas for beta, alpha, beta_tilde and alpha_tilde.
        """
        self._set(source=source, model=model, **maps._asdict())

    @overload
    def image(self, design: Derivation | Measure) -> Measure: ...

    @overload
    def image(self, design: DesignT) -> DesignT: ...

    def image(self, design: Derivation | Measure | PointDesign) -> Measure | PointDesign:
        """Map a design for the old model to the design for the new model that has the same covariance.

        Parameters
        ----------
        design : Design, Derivation or Measure
            A design for `source`: one of n points, the optimal design of a `Derivation`, or a measure of
            weights such as that of `Derivation.matrix_weights`.

        Returns
        -------
        Design or Measure
            A `Design` for a `Design`, and otherwise a `Measure` of weights on the new interval.

        Raises
        ------
        SymdesignError
            If the argument is of another type, or is a `Design` for another model.

        Notes
        -----
        By Theorem B.1 of the paper, a point t moves to ``beta(t)``, and its weight is multiplied by
        ``alpha(t)**2``. So the image of an optimal design is optimal.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("t", kernel="ou(1/2)", interval=(0, 1))
        >>> change = sd.doob(model, "brownian")
        >>> change.image(sd.evaluate(model, [0, 0.5, 1])).points.round(3)
        array([1.   , 1.649, 2.718])
        """
        if isinstance(design, Derivation):
            a, b = design.model.interval
            atoms = {a: design.P_a, **design.atoms, b: design.P_b}
            return self._image_of_measure(Measure(atoms, design.p, design.t, Label("xi", r"\xi")))
        if isinstance(design, Measure):
            return self._image_of_measure(design)
        if isinstance(design, PointDesign):
            return design._doob_image(self)
        raise SymdesignError(f"image takes a Design, a Derivation or a Measure, not {type(design).__name__}.")

    def _image_of_measure(self, weights: Measure) -> Measure:
        """Move a measure of weights by beta, and multiply it by alpha^2.

        The density p becomes p(beta_tilde) beta_tilde' / alpha_tilde^2, by the change of variables.
        """
        t = self.model.t
        names = problem_of(self.model).names.with_symbols_of([self.beta, self.alpha, weights.density])

        def tidy(formula: sp.Expr | sp.ImmutableMatrix) -> sp.Expr | sp.ImmutableMatrix:
            if formula.is_Matrix:
                return formula.applyfunc(tidy)
            if formula.is_infinite:
                return formula
            return names.outward(tidy_as_product(normal_form(names.inward(formula))))

        # At an end, beta may have only a limit, which the new interval already holds.
        new_ends = dict(zip(self.source.interval, self.model.interval, strict=True))
        atoms = {}
        for point, mass in weights.atoms.items():
            new_point = new_ends[point] if point in new_ends else tidy(self.beta.subs(t, point))
            atoms[new_point] = tidy(mass * self.alpha.subs(t, point) ** 2)
        jacobian = names.outward(sp.diff(names.inward(self.beta_tilde), names.inward(t)))
        density = tidy(weights.density.subs(t, self.beta_tilde) * jacobian / self.alpha_tilde**2)
        return Measure(atoms, density, t, measure_name(weights))

    def _report(self) -> Report:
        """List the two models, and then the four maps."""
        t = self.model.t
        source, model = problem_of(self.source), problem_of(self.model)
        forward = [
            Equation(function_label("beta", t, r"\beta"), self.beta),
            Equation(function_label("alpha", t, r"\alpha"), self.alpha),
        ]
        backward = [
            Equation(function_label("beta_tilde", t, r"\tilde\beta"), self.beta_tilde),
            Equation(function_label("alpha_tilde", t, r"\tilde\alpha"), self.alpha_tilde),
        ]
        blocks = [
            Heading("From"),
            *model_lines(source),
            Heading("To"),
            *model_lines(model),
            *with_positive_arguments(forward, source),
            *with_positive_arguments(backward, model),
        ]
        data = {
            "source": self.source,
            "model": self.model,
            "beta": self.beta,
            "alpha": self.alpha,
            "beta_tilde": self.beta_tilde,
            "alpha_tilde": self.alpha_tilde,
        }
        return Report(blocks, data)
