"""The scenarios of a robust design: the arguments ``over``, ``robust`` and ``prior`` of `optimize`.

The best design depends on the kernel's parameters, and on the guesses for a nonlinear mean, which are seldom
known well. A *scenario* is one set of values for them. A robust design maximises either the geometric mean of
its efficiencies in the scenarios, weighted by a prior ("average"), or the least of them ("maximin").
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symdesign.aliases import ParameterValues
from symdesign.design.arguments import read_number, read_numbers, require_values
from symdesign.errors import SymdesignError
from symdesign.model.decimals import shown_digits
from symdesign.model.inputs import naming_argument
from symdesign.model.model import Model, problem_of, revise_model
from symdesign.numerics.compiled import FloatArray
from symdesign.report.result import FrozenMap
from symdesign.runtime import limits

ROBUST = ("average", "maximin")

# A message shows a scenario's values with so many significant digits, or more if they are far from zero.
_DIGITS_IN_MESSAGES = 6


@dataclass(frozen=True)
class Scenarios:
    """The scenarios that a design is to serve and, once it is found, how well it does.

    Attributes
    ----------
    values : tuple of mappings
        For each scenario, the value of each parameter that it sets, by name.
    prior : ndarray or None
        The weights of the scenarios, which add up to 1. None means that the least efficiency counts.
    models : tuple of Model
        The model in each scenario.
    efficiencies : ndarray or None
        The design's efficiency in each scenario, against the best design found for that scenario.
    """

    values: tuple[Mapping[str, float], ...]
    prior: FloatArray | None
    models: tuple[Model, ...] = ()
    efficiencies: FloatArray | None = None

    @property
    def robust(self) -> str:
        """How the efficiencies are combined, in the word that `optimize` takes."""
        return "maximin" if self.prior is None else "average"

    def combine_efficiencies(self, efficiencies: FloatArray) -> float:
        """Return the weighted geometric mean of one efficiency for each scenario, or else the least."""
        if self.prior is None:
            return float(efficiencies.min())
        return float(np.prod(efficiencies**self.prior))


def read_scenarios(
    model: Model, over: object, robust: object, prior: ArrayLike | None
) -> tuple[list[Model], Scenarios | None]:
    """Check the arguments of `optimize`, and return the model in each scenario, and the scenarios.

    If ``over`` is None, return a list of the model alone, and None.
    """
    if not isinstance(robust, str) or robust.lower() not in ROBUST:
        raise SymdesignError(f"robust must be 'average' or 'maximin', not {robust!r}.")
    is_average = robust.lower() == "average"
    if over is None:
        if prior is not None or not is_average:
            raise SymdesignError("robust and prior belong to scenarios. Give those with over.")
        return [model], None

    given_scenarios = _list_scenarios(over)
    weights = _read_prior(prior, len(given_scenarios), is_average)
    values = tuple(_read_values(given) for given in given_scenarios)
    models = []
    for given, numbers in zip(given_scenarios, values, strict=True):
        with naming_argument(f"the scenario {describe_scenario(numbers)}"):
            revised = revise_model(problem_of(model).spec, given)
            require_values(revised)
        models.append(revised)
    if len({revised.interval for revised in models}) > 1:
        raise SymdesignError("the scenarios must share their interval, so over cannot move its ends.")
    return models, Scenarios(values, weights, tuple(models))


def _list_scenarios(over: object) -> list[ParameterValues]:
    """Return one mapping for each scenario, whichever of its two forms ``over`` has."""
    if isinstance(over, Mapping) and over:
        over = _all_combinations(over)
    if not isinstance(over, list | tuple) or not over or not all(isinstance(row, Mapping) for row in over):
        raise SymdesignError(
            "over must map names to lists of values, as in {'k': [0.1, 0.3]}, or be a list of mappings from "
            "names to values. It must give at least one scenario."
        )
    limits.require_within(len(over), limits.SCENARIOS, "the number of scenarios")
    return list(over)


def _all_combinations(choices: Mapping[Any, Any]) -> list[ParameterValues]:
    """Return each combination of the values listed for each name, with the last name changing fastest."""
    lists = []
    for choice in choices.values():
        is_list = np.iterable(choice) and not isinstance(choice, str)
        lists.append(list(choice) if is_list else [choice])
    count = math.prod(len(values) for values in lists)
    limits.require_within(count, limits.SCENARIOS, "the number of scenarios")
    return [dict(zip(choices, combination, strict=True)) for combination in itertools.product(*lists)]


def _read_prior(prior: ArrayLike | None, count: int, is_average: bool) -> FloatArray | None:
    """Return a weight for each scenario, scaled to the sum 1, or None for a maximin design."""
    weights = np.ones(count) if prior is None else read_numbers(prior, "prior")
    if prior is not None and not is_average:
        raise SymdesignError("prior weights the scenarios of robust='average'; 'maximin' takes none.")
    if weights.size != count or weights.min() < 0 or not weights.any():
        raise SymdesignError(
            f"prior must hold {count} weights, one for each scenario, none negative and not all zero."
        )
    return weights / weights.sum() if is_average else None


def _read_values(given: ParameterValues) -> Mapping[str, float]:
    """Return the values of one scenario as floats, by name."""
    return FrozenMap((str(key), read_number(value, f"over[{str(key)!r}]")) for key, value in given.items())


def describe_scenario(values: Mapping[str, float]) -> str:
    """Return a scenario as text for a message, such as ``k = 0.3, A = 2``."""
    settings = [
        f"{name} = {value:.{shown_digits(value, _DIGITS_IN_MESSAGES)}g}" for name, value in values.items()
    ]
    return ", ".join(settings) or "no change"
