"""The public function `optimize`: it reads and checks a request, and hands it to the right planner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from symdesign.aliases import CriterionName, Formula, Formulas, Interest, Interval, ParameterValues
from symdesign.continuous.derivation import Derivation, model_of
from symdesign.design.arguments import read_number, require_values
from symdesign.design.criteria import read_choice
from symdesign.design.design import Design
from symdesign.design.scenarios import read_scenarios
from symdesign.errors import SymdesignError
from symdesign.model.model import Model, problem_of
from symdesign.runtime import limits
from symdesign.runtime.entry_points import ONE_THREAD, entry_point
from symdesign.search.constraints import read_constraints
from symdesign.search.fewest import fewest_observations
from symdesign.search.request import SearchRequest
from symdesign.search.shared_work import SharedWork


@entry_point
def optimize(
    source: Model | Derivation,
    n: int | None = None,
    *,
    criterion: CriterionName = "D",
    c: ArrayLike | Formulas | None = None,
    region: Interval | None = None,
    interest: Interest | None = None,
    efficiency: float | None = None,
    candidates: ArrayLike | Formulas | None = None,
    windows: Interval | Sequence[Interval] | None = None,
    fixed: ArrayLike | Formulas | None = (),
    min_gap: Formula = 0,
    replicates: int | None = None,
    over: Mapping[Any, ArrayLike | Formulas] | Sequence[ParameterValues] | None = None,
    robust: Literal["average", "maximin"] = "average",
    prior: ArrayLike | None = None,
) -> Design:
    """Find the n sampling times at which the parameters are estimated most precisely.

    The times are best for the best linear unbiased estimator (BLUE), which is generalised least squares.
    The search is numerical, works under any kernel, and gives the same answer on every run. It also proves
    how near the best possible its answer is. Give either ``n`` or ``efficiency``.

    Parameters
    ----------
    source : Model or Derivation
        The model. Its interval must be numeric, and every parameter must have a value, there or in ``over``.
    n : int, optional
        The number of observations, from the number m of regression parameters up to 500.
    criterion : {"D", "A", "c", "I", "Ds"}, default "D"
        The function Psi of the BLUE's covariance matrix D that is minimised.

        - ``"D"``: ``det(D)^(1/m)``, for all parameters together.
        - ``"A"``: the trace of D, which is the sum of the parameters' variances.
        - ``"c"``: ``c' D c``, the variance of one linear combination of the parameters.
        - ``"I"``: the mean of ``f(t)' D f(t)`` over ``region``, the mean variance of the fitted curve.
        - ``"Ds"``: ``det(D_s)^(1/s)``, where ``D_s`` is the block of D for the s parameters of ``interest``.
    c : array_like of shape (m,), or Formula, optional
        The coefficients of the combination. The criterion ``"c"`` needs it, and no other takes it. For a
        model from `Model.local` it may be a function of the parameters, such as ``"A/k"`` or
        ``"integrate(A exp(-k t), (t, 0, 12))"``. Its gradient at the guess is then c, in each scenario at
        that scenario's guess.
    region : pair of numbers, optional
        The stretch (lo, hi) for the criterion ``"I"``. It is the model's interval by default, and may reach
        outside it.
    interest : str, int, or list of them, optional
        The parameters for the criterion ``"Ds"``, each by its name in `Design.names` or by its index from 0.
        The others are estimated too, but their precision does not count.
    efficiency : float, optional
        In place of ``n``: find the fewest observations that reach this efficiency, such as 0.95. It is
        ``Psi(D*) / Psi(D)``, where ``D*`` is the covariance if the whole interval were observed.
    candidates : array_like, optional
        The only times to choose from, besides the fixed ones, such as whole hours. By default any time in
        the interval may be chosen.
    windows : pair of numbers, or list of pairs, optional
        The stretches (lo, hi) in which all times but the fixed ones must lie. The default is the interval.
    fixed : array_like, default ()
        Times that the design must include. They count toward n, and may lie outside the windows and the
        candidates, as a baseline does.
    min_gap : float, default 0
        The least distance between two different times.
    replicates : int, optional
        The most observations at one time. More than one needs a nugget in the kernel, and a limit needs
        ``candidates`` or ``min_gap``. By default there is no limit under a nugget with no ``min_gap``, and
        otherwise the limit is 1.
    over : dict or list of dict, optional
        Scenarios for uncertain parameters of the kernel or of f, or for the guesses of `Model.local`. A dict
        such as ``{"k": [0.1, 0.3], "r": [1, 2]}`` stands for all combinations, with the last name changing
        fastest. A list gives one dict for each scenario. The result describes the first scenario, so put
        the likeliest first.
    robust : {"average", "maximin"}, default "average"
        What is maximised over the scenarios: the geometric mean of their efficiencies, or the least of
        them. Each is an efficiency against that scenario's own best design under the same constraints.
    prior : array_like, optional
        One weight for each scenario in the geometric mean. They need not sum to 1, and are equal by default.

    Returns
    -------
    Design
        The sorted times are in ``points``, where a replicated time is repeated. ``certificate`` is explained
        in the notes below. With ``over``, ``efficiencies`` has one entry for each of the ``scenarios``.
        Print the design for a report, with any warnings.

    Raises
    ------
    SymdesignError
        If an argument is invalid, a parameter has no value, the observations do not fit the constraints, no
        design determines every parameter, or no n reaches the efficiency.
    ModelError
        If the model allows no search, as when its errors are random effects alone.
    LimitError
        If there are too many observations, candidates or scenarios.

    See Also
    --------
    evaluate : The precision at times of your own.
    discretize : Times from a rule, without a search.
    Design.efficiency : The efficiency against observing the whole interval.

    Notes
    -----
    With X the regression functions at the times, and Sigma the covariance matrix of the errors there::

        D = inv(X' inv(Sigma) X)

    The search runs branch and bound on the candidates, or else on a grid that it lays itself. From its own
    grid it then moves the times to the nearest optimum. It does so for n up to 100, and for any n under a
    triangular kernel such as ``ou`` or ``brownian``, unless f jumps or ``over`` is given.

    The ``certificate`` is a proven lower bound on ``Psi(best) / Psi(design)``, where the best is among all
    designs of n points on ``design.candidates`` under the same constraints. So 1 means that none of them is
    better. It is None where no bound is found, as under a Gaussian kernel with no nugget.

    Sometimes no design is best, because the criterion keeps improving as two times merge, or as a time nears
    an end at which the variance vanishes. The search then keeps a small margin, and ``notes`` says so.

    Examples
    --------
    >>> import symdesign as sd
    >>> design = sd.optimize(sd.Model("t^2 + 1", kernel="brownian", interval=(1, 2)), 4)
    >>> design.points.round(5), design.certificate
    (array([1.15139, 1.43426, 1.71713, 2.     ]), 1.0)

    Five whole hours for a parabola, with one of them at t = 2:

    >>> model = sd.Model([1, "t", "t^2"], kernel="ou(1)", interval=(0, 10))
    >>> sd.optimize(model, 5, candidates=range(11), fixed=[2]).points
    array([ 0.,  2.,  5.,  7., 10.])

    The fewest observations that give 90% of what the whole interval would:

    >>> sd.optimize(model, efficiency=0.9).n
    8

    One design for three guesses of a rate of decay:

    >>> decay = sd.Model.local("A exp(-k t)", {"A": 1, "k": 0.3}, kernel="ou(1/2)", interval=(0, 12))
    >>> design = sd.optimize(decay, 4, candidates=range(13), over={"k": [0.3, 0.1, 1]})
    >>> design.points, design.efficiencies.round(2)
    (array([ 0.,  1.,  5., 11.]), array([0.9 , 0.9 , 0.99]))
    """
    models, scenarios = read_scenarios(model_of(source), over, robust, prior)
    problem_of(models[0]).require_finite_end("optimize")
    require_values(models[0])
    problems = [problem_of(model) for model in models]
    if (n is None) == (efficiency is None):
        raise SymdesignError("give either n, or the efficiency to reach.")
    constraints = read_constraints(
        problems, windows=windows, fixed=fixed, min_gap=min_gap, candidates=candidates, replicates=replicates
    )
    if n is None:
        size = max(problems[0].m, constraints.fixed.size)  # the least that could do
    else:
        size = limits.positive_integer(n, "n", limits.SEARCH_POINTS)

    # The names of the parameters are those of the source, since a scenario's values may change them.
    goal = read_choice(problem_of(model_of(source)).spec, criterion, c, region, interest)
    with ONE_THREAD:
        planner = SearchRequest(models, scenarios, constraints, goal, SharedWork()).planner_for(size)
        if n is not None:
            return planner.find_best(size).to_design()
        target = read_number(efficiency, "efficiency")
        if not 0 < target <= 1:
            raise SymdesignError(f"efficiency must be above 0 and at most 1, such as 0.95; not {target:g}.")
        return fewest_observations(planner, target).to_design()
