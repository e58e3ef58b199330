"""The public class `Design`, a design of n points, and the public function `evaluate`, which makes one.

A `Design` holds the times, and passes each question on: covariances to its `Sample`, weights to its
`Weighting`, and criteria to ``criteria.py``. These work with the parameters of a well-conditioned basis
g = T f (see ``basis.py``), and the methods here convert their results to the user's parameters.
"""

from __future__ import annotations

import csv
import functools
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdesign.aliases import CriterionName, EstimatorName, Formula, Interest
from symdesign.continuous.derivation import Derivation, check_form, model_of
from symdesign.continuous.doob import Transformation
from symdesign.design.arguments import (
    clip_to_interval,
    model_spanning,
    read_numbers,
    require_values,
    require_whole_times,
    sorting_order,
)
from symdesign.design.basis import SingularDesign
from symdesign.design.combination import coefficients_of
from symdesign.design.criteria import CriterionChoice, criterion_for, psi_of_d_star
from symdesign.design.estimators import EstimatorLike, Sample
from symdesign.design.precise_sample import accurate_sample
from symdesign.design.reporting import (
    DesignFacts,
    EstimatorScores,
    design_blocks,
    notes_with_scores,
    weight_names,
)
from symdesign.design.reporting_plan import detail_blocks, plan_blocks, plan_footnotes
from symdesign.design.scenarios import Scenarios
from symdesign.design.search_record import PlanFacts, SearchRecord
from symdesign.design.weights import Loadings, Weighting, estimator_coefficients
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.report import files
from symdesign.report.blocks import LazyData, Report
from symdesign.report.result import Result, copy_with
from symdesign.runtime import limits
from symdesign.runtime.caches import cached_property
from symdesign.runtime.entry_points import entry_point
from symdesign.runtime.progress import activity

if TYPE_CHECKING:  # Importing symdesign must not load SciPy.
    from scipy.sparse import csr_array

# An efficiency that exceeds 1 by less than this is rounding, and is given as 1.
_EFFICIENCY_ROUNDING = 1e-9
_REPORTED_ESTIMATORS: tuple[EstimatorName, ...] = ("blue", "weighted", "signed", "ols")
# The attributes that JSON holds, before the standard errors, the estimators' scores and the notes.
_ATTRIBUTES_IN_JSON = (
    "model",
    "n",
    "points",
    "weights",
    "certificate",
    "candidates",
    "criterion",
    "c",
    "c_formula",
    "region",
    "interest",
    "names",
    "scenarios",
    "efficiencies",
    "subjects",
    "robust",
    "M",
)


class Design(Result):
    """A plan of n sampling times for a model, and the precision of the estimators that use them.

    Get one from `evaluate` for times of your own, from `discretize` for times by a rule, or from `optimize`
    for the best times. Print it for a report, and see `details` for a longer one. A design cannot be
    changed.

    Throughout, n is the number of observations and m the number of parameters. X is the n by m matrix with
    the regression functions f at one time in each row, and Sigma is the covariance matrix of the errors.

    Attributes
    ----------
    model : Model
        The model, with a value for every parameter. For a design over several `scenarios` it is that of the
        first, and so are the covariances and all that follows from them.
    points : ndarray, shape (n,)
        The times, in rising order.
    n : int
        The number of observations.
    certificate : float or None
        For a design from `optimize`, a proven lower bound on its efficiency against the best design of n
        points on the ``candidates``, under the same constraints. 1 means that none is better.
    candidates : ndarray or None
        For a design from `optimize`, the times of which the certificate speaks.

    See Also
    --------
    Design.covariance : The estimators, and what each name means.
    Design.psi : The criteria, and what each name means.
    estimate : Fit the model, once there are observations.

    Examples
    --------
    >>> import symdesign as sd
    >>> model = sd.Model([1, "t"], kernel="ou(1)", interval=(0, 2))
    >>> design = sd.evaluate(model, [0, 1, 2])
    >>> design.stderr().round(3)
    array([0.976, 0.658])
    >>> round(design.efficiency(), 3)
    0.977
    """

    model: Model
    points: FloatArray
    n: int
    certificate: float | None
    candidates: FloatArray | None
    _loadings: Loadings | None
    _notes: tuple[str, ...]
    _goal: CriterionChoice
    _scenarios: Scenarios | None
    _search: SearchRecord | None = None
    _shows_details: bool = False
    # `with_report_options` sets these two.
    _find_warning: Callable[[], str | None] | None = None
    _subjects: int = 1

    def __init__(
        self,
        model: Model,
        points: FloatArray,
        loadings: Loadings | None = None,
        notes: Sequence[str] = (),
        goal: CriterionChoice | None = None,
        certificate: float | None = None,
        candidates: FloatArray | None = None,
        scenarios: Scenarios | None = None,
        search: SearchRecord | None = None,
    ) -> None:
        """Store a design. Users do not call this, but `evaluate`, `discretize` or `optimize`.

        Parameters
        ----------
        model : Model
            The model, with a value for every parameter.
        points : ndarray, shape (n,)
            Sorted times in its interval. The array becomes read-only.
        loadings : Loadings, optional
            A rule's weights times f. By default, the weights are those that reproduce the BLUE.
        notes : sequence of str, optional
            How the points were chosen.
        goal : CriterionChoice, optional
            The criterion that the report shows, by default D.
        certificate : float, optional
            The bound that a search proved.
        candidates : ndarray, optional
            The times on which it proved that.
        scenarios : Scenarios, optional
            The scenarios of a robust design, with its efficiencies in them.
        search : SearchRecord, optional
            The constraints of the search that found the points. With them, the report is an experimenter's.
        """
        self._set(model=model, points=points, n=points.size, certificate=certificate, candidates=candidates)
        self._set(_loadings=loadings, _notes=tuple(notes), _scenarios=scenarios, _search=search)
        self._set(_goal=goal or CriterionChoice())
        problem = problem_of(model)
        require_whole_times(problem, points, "the design")
        if points.size < problem.m:
            raise SingularDesign(
                f"{points.size} point(s) cannot determine {problem.m} parameters. "
                f"Give at least {problem.m}, one for each regression function."
            )
        # Reading this factorises the model, so that points which determine nothing are refused at once.
        self._sample  # noqa: B018

    def __getstate__(self) -> dict[str, Any]:
        """Leave the compiled formulas out of a pickle. They are made again on demand."""
        return {key: item for key, item in self.__dict__.items() if key not in ("_sample", "_weighting")}

    @cached_property
    def _sample(self) -> Sample:
        return accurate_sample(problem_of(self.model), self.points)

    @cached_property
    def _weighting(self) -> Weighting:
        return Weighting(self._sample, self._loadings)

    @cached_property
    def weights(self) -> FloatArray:
        """The signed weights of the estimator ``"weighted"``: shape (n,) for one formula f, else (n, m).

        A weight is a coefficient of that estimator, not a share of the observations, and may be negative.
        The absolute values in each column add up to 1. The quantile rule of `discretize` has weights of its
        own. All others are ``inv(Sigma) X`` divided by X, entry by entry, and so reproduce the BLUE
        (Lemma 2.1). Where f is zero, `notes` says what was done instead.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model(1, kernel="ou(1)"), [0, 1, 2]).weights.round(4)
        array([0.3799, 0.2402, 0.3799])
        """
        by_parameter = self._weighting.weights
        weights = by_parameter[:, 0].copy() if problem_of(self.model).spec.scalar else by_parameter.copy()
        weights.flags.writeable = False
        return weights

    @cached_property
    def M(self) -> FloatArray | Any:  # Any stands for a float, so that a type checker allows M[0, 0].
        """The information ``X' inv(Sigma) X`` that these points hold about the parameters.

        It is a float if f is one formula, and otherwise a read-only m by m array in the order of `names`.
        Its inverse is the BLUE's `covariance`. `Derivation.M` is the same for the whole trajectory.

        An observation without noise, such as that of Brownian motion at 0, holds infinite information. M is
        then the limit as that noise vanishes: entry (i, j) is ``inf`` or ``-inf``, with the sign of
        ``f_i f_j`` at that time, unless this product is zero. If two such observations give opposite signs,
        there is no limit, and the entry is ``nan``. JSON has null for all three.

        Examples
        --------
        >>> import symdesign as sd
        >>> round(sd.evaluate(sd.Model("t^2", kernel="brownian"), [1, 2]).M, 6)
        10.0
        >>> sd.evaluate(sd.Model([1, "t"], kernel="brownian", interval=(0, 2)), [0, 1, 2]).M.round(6)
        array([[inf,  1.],
               [ 1.,  2.]])
        """
        information = self._sample.information()
        if problem_of(self.model).spec.scalar:
            return float(information[0, 0])
        information.flags.writeable = False
        return information

    @property
    def criterion(self) -> CriterionName:
        """The name of the criterion that `optimize` chose the points for, and otherwise ``"D"``.

        The report shows this one. `psi` and `efficiency` do not default to it.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2]).criterion
        'D'
        """
        return cast(CriterionName, self._goal.criterion)

    @property
    def c(self) -> FloatArray | None:
        """The vector of shape (m,) that belongs to the `criterion` if that is ``"c"``, and otherwise None.

        If c was given as a formula, this is the gradient of `c_formula` at the guess of the design's model.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model([1, "t"], kernel="ou(1)", interval=(0, 2))
        >>> sd.optimize(model, 2, criterion="c", c=[0, 1], candidates=[0, 1, 2]).c
        array([0., 1.])
        """
        return None if self._goal.c is None else coefficients_of(problem_of(self.model).spec, self._goal.c)

    @property
    def c_formula(self) -> sp.Expr | None:
        """The function of the parameters that was given as ``c``, and None if there is none.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model.local("A exp(-k t)", {"A": 1, "k": 0.5}, kernel="ou(1)", interval=(0, 8))
        >>> design = sd.optimize(model, 3, criterion="c", c="A/k", candidates=range(9))
        >>> design.c_formula, design.c
        (A/k, array([ 2., -4.]))
        """
        return self._goal.c if isinstance(self._goal.c, sp.Expr) else None

    @property
    def interest(self) -> tuple[str, ...] | None:
        """The `names` of the parameters of interest if the `criterion` is ``"Ds"``, and otherwise None.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model([1, "t", "t^2"], kernel="ou(1)", interval=(0, 2))
        >>> sd.optimize(model, 3, criterion="Ds", interest=[1, 2], candidates=[0, 1, 2]).interest
        ('t', 't^2')
        """
        if self._goal.interest is None:
            return None
        return tuple(self.names[index] for index in self._goal.interest)

    @property
    def region(self) -> FloatArray | None:
        """The ends of the region that was given with the `criterion` ``"I"``, and otherwise None.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model([1, "t"], kernel="ou(1)", interval=(0, 2))
        >>> sd.optimize(model, 2, criterion="I", region=(2, 3), candidates=[0, 1, 2]).region
        array([2., 3.])
        """
        return None if self._goal.region is None else read_numbers(self._goal.region, "region")

    @cached_property
    def _warning(self) -> str | None:
        """The warning that leads the report. It is sought only when needed, since that can be slow."""
        return None if self._find_warning is None else self._find_warning()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the points were chosen, and on anything unusual. A warning comes first.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2]).notes
        ("The model's interval was taken from the span of the points.",)
        """
        warnings = [self._warning] if self._warning else []
        of_estimators = (*self._sample.notes, *self._weighting.notes)
        return (*warnings, *problem_of(self.model).notes, *self._notes, *of_estimators)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the m parameters, in the order of all vectors and matrices.

        Those of a nonlinear mean have their own names. Others are named by their regression functions.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model([1, "t"], kernel="ou(1)"), [0, 1, 2]).names
        ('1', 't')
        """
        return problem_of(self.model).spec.names

    @property
    def scenarios(self) -> tuple[Mapping[str, float], ...] | None:
        """The parameter values of each scenario that `optimize` got through ``over``, and otherwise None.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("t", kernel="ou(k)", interval=(0, 2))
        >>> sd.optimize(model, 2, candidates=[0, 1, 2], over={"k": [1, 3]}).scenarios
        ({'k': 1.0}, {'k': 3.0})
        """
        return self._scenarios.values if self._scenarios else None

    @property
    def efficiencies(self) -> FloatArray | None:
        """The design's efficiency in each of its `scenarios`, or None if it has none.

        Each is against the best design found for that scenario alone, with the same n and constraints.
        It is not against the whole trajectory, as `efficiency` is.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("t", kernel="ou(k)", interval=(0, 2))
        >>> sd.optimize(model, 2, candidates=[0, 1, 2], over={"k": [1, 3]}).efficiencies.round(3)
        array([1., 1.])
        """
        return np.array(self._scenarios.efficiencies) if self._scenarios else None

    @property
    def subjects(self) -> int:
        """The number of independent series for which the report gives standard errors.

        It is 1, unless the command line's ``--subjects`` sets it. In Python, pass the number to `stderr`.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2]).subjects
        1
        """
        return self._subjects

    @property
    def robust(self) -> str | None:
        """How `optimize` combined the `efficiencies`: ``"average"``, ``"maximin"``, or None without any.

        Examples
        --------
        >>> import symdesign as sd
        >>> model = sd.Model("t", kernel="ou(k)", interval=(0, 2))
        >>> sd.optimize(model, 2, candidates=[0, 1, 2], over={"k": [1, 3]}).robust
        'average'
        """
        return self._scenarios.robust if self._scenarios else None

    def stderr(self, subjects: int = 1) -> FloatArray:
        """Compute the standard errors that the BLUE of the parameters will have.

        Parameters
        ----------
        subjects : int, default 1
            The number of independent series that are each observed at these times.

        Returns
        -------
        ndarray, shape (m,)
            The square roots of the diagonal of ``covariance() / subjects``, in the order of `names`.

        Raises
        ------
        SymdesignError
            If ``subjects`` is not a positive whole number.

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.evaluate(sd.Model("t", kernel="brownian"), [1, 4])
        >>> design.stderr(), design.stderr(subjects=25)
        (array([0.5]), array([0.1]))
        """
        count = limits.positive_integer(subjects, "subjects", limits.SUBJECTS)
        return np.sqrt(np.maximum(self.covariance().diagonal(), 0) / count)

    def covariance(self, estimator: EstimatorLike = "blue") -> FloatArray:
        """Compute the covariance matrix of an estimator of the parameters, under the model's errors.

        Parameters
        ----------
        estimator : {"blue", "ols", "weighted", "signed"} or array_like, default "blue"
            A linear unbiased estimator. Each is ``inv(C X) C y`` for an m by n matrix C:

            - ``"blue"``: the best linear unbiased estimator, which is that of generalised least squares.
              ``C = X' inv(Sigma)``.
            - ``"ols"``: ordinary least squares, which ignores the correlation. ``C = X'``.
            - ``"weighted"``: least squares with the design's own `weights`. C is the transpose of the
              weights times X, entry by entry. The paper calls it the WLSE, or for m > 1 the MWE.
            - ``"signed"``: least squares with only the signs s of those weights, or of their first column.
              ``C = X' diag(s)``. The paper calls it the SLSE.
            - Your own weights w, of shape (n,): ``C = X' diag(w)``.
            - Your own weight matrix W, of shape (n, n), dense or sparse: ``C = X' W``.
            - Your own matrix weights O, of shape (n, m, m): column j of C is ``O[j] @ X[j]``.

        Returns
        -------
        ndarray, shape (m, m)
            The covariance matrix, in the order of `names`. It is a matrix even for one parameter.

        Raises
        ------
        SymdesignError
            If the estimator is none of these, or does not exist on these points because C X is singular.

        See Also
        --------
        Design.coefficients : The estimator itself.
        Design.psi : The covariance matrix as one number.
        Design.M : The inverse of the BLUE's covariance matrix.

        Notes
        -----
        With ``L = inv(C X) C``, the covariance is ``L Sigma L'`` (Sections 1 and 3.1 of the paper).

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2])
        >>> design.covariance().round(3), design.covariance("ols").round(3)
        (array([[0.5]]), array([[0.52]]))
        >>> design.covariance([1, 0]).round(3)  # only the first observation
        array([[1.]])
        """
        return self._sample.basis.covariance_for_f(self._covariance_in_basis(estimator))

    def coefficients(self, estimator: EstimatorLike = "blue") -> FloatArray:
        """Compute the matrix L that turns the observations y into the estimate ``L @ y``.

        Parameters
        ----------
        estimator : {"blue", "ols", "weighted", "signed"} or array_like, default "blue"
            The estimator, by name or by its weights. See `covariance`.

        Returns
        -------
        ndarray, shape (m, n)
            A row for each of the `names`, and a column for each of the ``points``.

        Raises
        ------
        SymdesignError
            If the estimator is unknown, or does not exist on these points.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2]).coefficients("ols").round(3)
        array([[0.2, 0.4]])
        """
        return self._sample.basis.T.T @ self._coefficients_in_basis(estimator)

    def psi(
        self,
        estimator: EstimatorLike = "blue",
        criterion: CriterionName = "D",
        c: ArrayLike | Formula | None = None,
        region: ArrayLike | None = None,
        interest: Interest | None = None,
    ) -> float:
        """Compute a criterion Psi, which sums up an estimator's covariance matrix D. Smaller is better.

        Parameters
        ----------
        estimator : {"blue", "ols", "weighted", "signed"} or array_like, default "blue"
            The estimator, by name or by its weights. See `covariance`.
        criterion : {"D", "A", "c", "I", "Ds"}, default "D"
            What is to be small:

            - ``"D"``: ``det(D)^(1/m)``, which measures the volume of the joint confidence region.
            - ``"A"``: ``trace(D)``, the sum of the variances. It depends on the parameters' units.
            - ``"c"``: ``c' D c``, the variance of the one combination ``c' theta``.
            - ``"I"``: the mean of ``f(t)' D f(t)``, the variance of the fitted curve, over a region.
            - ``"Ds"``: ``det(D_s)^(1/s)``, where ``D_s`` is the block of D for s parameters of interest.

            For one parameter, D and A are both the variance.
        c : array_like of shape (m,), or Formula, optional
            The coefficients of that combination. The criterion ``"c"`` needs them, and no other takes them.
            For a model from `Model.local`, a function of the parameters stands for its gradient at the guess.
        region : (float, float), optional
            The region of the criterion ``"I"``, by default the model's interval. It may reach outside that.
        interest : str, int, or list of them, optional
            The parameters of the criterion ``"Ds"``, each by its name in `names` or by its index from 0.

        Returns
        -------
        float
            The value of the criterion.

        Raises
        ------
        SymdesignError
            If the estimator or the criterion is unknown, if ``c``, ``region`` or ``interest`` does not suit
            the criterion, or if the estimator does not exist on these points.

        See Also
        --------
        Design.efficiency : The same, compared with the best possible value.

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.evaluate(sd.Model([1, "t"], kernel="brownian"), [1, 2])
        >>> round(design.psi(), 6), round(design.psi(criterion="A"), 6)
        (1.0, 3.0)
        >>> round(design.psi(criterion="c", c=[0, 1]), 6)  # the variance of the slope
        1.0
        """
        psi = criterion_for(self._sample.basis, criterion, c, region, interest)
        return psi(self._covariance_in_basis(estimator))

    def efficiency(
        self,
        estimator: EstimatorLike = "blue",
        criterion: CriterionName = "D",
        c: ArrayLike | Formula | None = None,
        region: ArrayLike | None = None,
        interest: Interest | None = None,
    ) -> float:
        """Compute how close an estimator on these points comes to the best on the whole trajectory.

        Parameters
        ----------
        estimator : {"blue", "ols", "weighted", "signed"} or array_like, default "blue"
            The estimator, by name or by its weights. See `covariance`.
        criterion : {"D", "A", "c", "I", "Ds"}, default "D"
            The criterion Psi. See `psi`.
        c : array_like of shape (m,), or Formula, optional
            The vector or the formula that the criterion ``"c"`` needs.
        region : (float, float), optional
            The region of the criterion ``"I"``, by default the model's interval.
        interest : str, int, or list of them, optional
            The parameters that the criterion ``"Ds"`` needs, by name or by index from 0.

        Returns
        -------
        float
            ``Psi(D*) / Psi(D)``, between 0 and 1. D is the estimator's covariance, and ``D*`` is that of the
            BLUE from the whole interval, which no design can beat.

        Raises
        ------
        SymdesignError
            As for `psi`, and if there is nothing to compare with: ``D*`` is not known for this kernel, f
            jumps, or ``Psi(D*)`` is 0. Then compare designs by `psi`.

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.evaluate(sd.Model("t^2", kernel="brownian"), [1, 1.25, 1.5, 1.75, 2])
        >>> round(design.efficiency(), 7)
        0.9979839
        """
        basis = self._sample.basis
        psi = criterion_for(basis, criterion, c, region, interest)
        ratio = psi_of_d_star(basis, psi) / psi(self._covariance_in_basis(estimator))
        return 1.0 if 1 < ratio < 1 + _EFFICIENCY_ROUNDING else ratio

    def matrix_weights(self, form: Literal["diagonal", "column"] = "diagonal") -> FloatArray:
        """Write the estimator ``"weighted"`` with one m by m matrix weight for each point.

        Parameters
        ----------
        form : {"diagonal", "column"}, default "diagonal"
            Where the matrices may differ from zero: on the diagonal, which divides by each regression
            function, or in the first column, which divides by the first function only.

        Returns
        -------
        ndarray, shape (n, m, m)
            The matrices, which `covariance` takes as an estimator. Unlike `weights` they are not normalised:
            they have the scale that the paper calls c = 1.

        Raises
        ------
        SymdesignError
            If the form would divide by a regression function that is zero at one of the points.

        Notes
        -----
        For weights that reproduce the BLUE, ``O[j] @ X[j]`` is row j of ``inv(Sigma) X`` (Lemmas 3.3 to 3.5).

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.evaluate(sd.Model([1, "t^2"], kernel="brownian"), [1, 2])
        >>> design.matrix_weights()[0].round(3)
        array([[ 1.,  0.],
               [ 0., -2.]])
        """
        check_form(form)
        return self._weighting.matrices(form)

    def precision(self) -> csr_array:
        """Compute the inverse of the errors' covariance matrix Sigma, where that inverse is tridiagonal.

        It is so for a triangular kernel, ``K(s, t) = u(s) v(t)`` for s <= t (Lemma A.1).

        Returns
        -------
        scipy.sparse.csr_array, shape (n, n)
            The inverse of Sigma at the design's points.

        Raises
        ------
        SymdesignError
            If the kernel is not triangular, or if an observation has no noise.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model("t", kernel="brownian"), [1, 2]).precision().toarray().round(3)
        array([[ 2., -1.],
               [-1.,  1.]])
        """
        return self._sample.precision()

    def details(self) -> Design:
        """Return the same design, with a report and a plot that leave nothing out.

        The report of a design from `optimize` is for the experimenter: rounded times, standard errors, the
        gain over equal spacing and the certificate. That of the copy goes on to the unrounded times, the
        weights, the other estimators and the covariance matrix, and `plot` draws its weights. This is what
        ``--details`` does on the command line. The designs of `evaluate` and `discretize` always show these.

        Returns
        -------
        Design
            A copy with the same attributes. Print it, or call its `markdown` or `latex`.

        Examples
        --------
        >>> import symdesign as sd
        >>> design = sd.optimize(sd.Model("t^2 + 1", kernel="brownian", interval=(1, 2)), 4)
        >>> "OLSE" in str(design), "OLSE" in str(design.details())
        (False, True)
        """
        return copy_with(self, _shows_details=True)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the points and their weights as CSV, in full precision.

        Parameters
        ----------
        path : str or path-like, optional
            A file to write the text to.

        Returns
        -------
        str
            A line of headings, and a line for each observation.

        Raises
        ------
        SymdesignError
            If the file cannot be written.

        Examples
        --------
        >>> import symdesign as sd
        >>> sd.evaluate(sd.Model(1, kernel="brownian"), [1, 2]).to_csv().splitlines()
        ['t,weight', '1.0,1.0', '2.0,0.0']
        """
        time_heading = self.model.t.name
        if not time_heading[0].isalnum():  # A spreadsheet could take it for a formula.
            time_heading = f"'{time_heading}"
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([time_heading, *weight_names(self.weights)])
        writer.writerows(np.column_stack([self.points, self.weights]).tolist())
        if path is not None:
            files.write(path, stream.getvalue())
        return stream.getvalue()

    def _coefficients_in_basis(self, estimator: EstimatorLike) -> FloatArray:
        return estimator_coefficients(self._sample, estimator, lambda: self._weighting)

    def _covariance_in_basis(self, estimator: EstimatorLike) -> FloatArray:
        if isinstance(estimator, str) and estimator.lower() == "blue":
            return self._sample.blue.covariance
        return self._sample.covariance(self._coefficients_in_basis(estimator))

    def _doob_image(self, change: Transformation) -> Design:
        """Return this design for the transformed model, as `Transformation.image` asks (Theorem B.1).

        The points move by beta, and the loadings are multiplied by alpha.
        """
        if self.model != change.source:
            raise SymdesignError("the design belongs to another model than the one that was transformed.")
        require_values(change.model)
        problem = problem_of(self.model)
        formulas = [problem.names.inward(change.beta), problem.names.inward(change.alpha)]
        points, alpha = CompiledFormulas(formulas, [problem.t])(problem.clip_to_interval(self.points))
        # The ends must go to the new ends exactly, whatever beta rounds to.
        for old_end, new_end in zip(problem.span, problem_of(change.model).span, strict=True):
            points = np.where(self.points == old_end, new_end, points)
        loadings = None
        if self._loadings is not None:
            loadings = Loadings(self._loadings.values * alpha[:, None], self._loadings.density_integrals)
        note = "This is the image of a design under a Doob transformation."
        return Design(change.model, points, loadings, notes=[note], goal=self._goal)

    @cached_property
    def _scores(self) -> EstimatorScores:
        """Each named estimator that exists on these points, judged by the design's own criterion."""
        scores = EstimatorScores()
        for name in _REPORTED_ESTIMATORS:
            try:
                covariance = self.covariance(name)
                scores.psi[name] = self.psi(name, **vars(self._goal))
            except SingularDesign:
                continue
            scores.covariance[name] = covariance
            try:
                scores.efficiency[name] = self.efficiency(name, **vars(self._goal))
            except SymdesignError as reason:
                if name == "blue":
                    scores.why_no_efficiency = str(reason)
        return scores

    def _facts(self) -> DesignFacts:
        """Gather what the full report shows. The weights and the scores make this costly."""
        return DesignFacts(
            problem=problem_of(self.model),
            scores=self._scores,
            points=self.points,
            weights=self.weights,
            subjects=self.subjects,
            standard_errors=self.stderr(self.subjects),
            criterion=self.criterion,
            is_robust=self._scenarios is not None,
            certificate=self.certificate,
            notes=self.notes,
            warning=self._warning,
        )

    def _data(self) -> LazyData:
        """Return what JSON holds. Each entry is computed only when it is asked for."""
        attributes = {name: functools.partial(getattr, self, name) for name in _ATTRIBUTES_IN_JSON}
        return LazyData(
            {
                **attributes,
                "stderr": lambda: self.stderr(self.subjects),
                "covariance": lambda: self._scores.covariance,
                "psi": lambda: self._scores.psi,
                "efficiency": lambda: self._scores.efficiency,
                "notes": lambda: notes_with_scores(self._facts()),
            }
        )

    def _report(self) -> Report:
        """Return the experimenter's report for a design from `optimize`, and the full one for any other."""
        if self._search is None:
            return Report(design_blocks(self._facts()), self._data())
        plan = PlanFacts(
            model=self.model,
            sample=self._sample,
            goal=self._goal,
            scenarios=self._scenarios,
            search=self._search,
            certificate=self.certificate,
            candidates=self.candidates,
            subjects=self.subjects,
            notes=(*self._notes, *self._sample.notes),
        )
        rest = detail_blocks(plan, self._facts()) if self._shows_details else plan_footnotes(plan)
        return Report([*plan_blocks(plan), *rest], self._data())


def shows_weights(design: Design) -> bool:
    """Say whether a design's report has its weights, so that its plot should have them too."""
    return design._search is None or design._shows_details


def sample_of(design: Design) -> Sample:
    """Return the `Sample` behind a design, for other modules of the package."""
    return design._sample


def notes_on_choice(design: Design) -> tuple[str, ...]:
    """Return those of a design's notes that say how its points were chosen. They need no computing."""
    return design._notes


def at_other_points(design: Design, points: FloatArray, notes: Iterable[str]) -> Design:
    """Return a design from a search at other points, which must be as good, and with these notes."""
    return Design(
        design.model,
        points,
        notes=tuple(notes),
        goal=design._goal,
        certificate=design.certificate,
        candidates=design.candidates,
        search=design._search,
    )


def with_report_options(
    design: Design, find_warning: Callable[[], str | None] | None = None, subjects: int = 1
) -> Design:
    """Return a copy whose report leads with a warning, or gives the standard errors for several subjects."""
    count = limits.positive_integer(subjects, "subjects", limits.SUBJECTS)
    return copy_with(design, _find_warning=find_warning or design._find_warning, _subjects=count)


@entry_point
@activity("evaluating the design")
def evaluate(source: Model | Derivation, points: Iterable[Formula] | Formula) -> Design:
    """Compute the precision of the estimators at given sampling times.

    Use it to judge a schedule that you have in mind. No observations are needed.

    Parameters
    ----------
    source : Model or Derivation
        The model, with a value for every parameter. If it has no interval, or an end that is a symbol, the
        first or last of the points takes that place.
    points : array_like, shape (n,)
        Times in the model's interval, in any order, as numbers or as formulas such as ``"pi/2"``. A time may
        repeat only if the kernel has a nugget.

    Returns
    -------
    Design
        The sorted times, with their covariances, standard errors and efficiencies.

    Raises
    ------
    SymdesignError
        If a parameter has no value, if a time is outside the interval or repeats without a nugget, or if
        the times do not determine every parameter.
    LimitError
        If there are more points than the kernel allows.

    See Also
    --------
    discretize : Choose the times by a rule.
    optimize : Search for the best times.

    Notes
    -----
    The design's weights are those with which weighted least squares is the BLUE (Lemma 2.1 of the paper).

    Examples
    --------
    >>> import symdesign as sd
    >>> design = sd.evaluate(sd.Model(1, kernel="ou(1)", interval=(0, 2)), [2, 0, 1])
    >>> design.points, design.weights.round(4)
    (array([0., 1., 2.]), array([0.3799, 0.2402, 0.3799]))
    >>> design.stderr().round(3), round(design.efficiency(), 3)
    (array([0.721]), 0.962)
    """
    given_model = model_of(source)
    require_values(given_model, allowed=[end for end in given_model.interval if isinstance(end, sp.Symbol)])
    times = read_numbers(points, "points")
    if not times.size:
        raise SymdesignError("points must hold at least one number.")
    model = model_spanning(given_model, times.min(), times.max())
    problem = problem_of(model)
    times = clip_to_interval(problem, times, "points")
    notes = [] if model is given_model else ["The model's interval was taken from the span of the points."]
    return Design(model, times[sorting_order(problem, times, "points")], notes=notes)
