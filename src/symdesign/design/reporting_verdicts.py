"""The sentences of the experimenter's report that say how good its times are.

In the report of a robust design, an efficiency is always against a scenario's own best design.
"""

from __future__ import annotations

import math

import numpy as np

from symdesign.design.alternatives import Alternatives, equally_spaced
from symdesign.design.basis import SingularDesign
from symdesign.design.criteria import criterion_for, psi_of_d_star
from symdesign.design.reporting import round_for_display
from symdesign.design.rounding import MOST_LOSS, RoundedTimes
from symdesign.design.scenarios import Scenarios
from symdesign.design.search_record import PlanFacts
from symdesign.errors import SymdesignError
from symdesign.report.blocks import RoundedNumber
from symdesign.report.text import plural

_PERCENTAGE_STEPS = 1000  # A percentage has one decimal.
_BOUND_ROUNDING = 1e-6  # A bound that is so small a part of a step too low is still shown as that step.
# The effort that other times would need is stated if they lose more than this.
_NOTABLE_LOSS = 0.01
# From this ratio on, "3.1 times as many" is plainer than "210% more".
_LARGE_RATIO = 2


def verdicts(plan: PlanFacts, alternatives: Alternatives, rounded: RoundedTimes) -> list[str]:
    """Return a paragraph each on equal spacing, the certificate, the whole interval and the rounding."""
    paragraphs = [_equal_spacing(plan, alternatives), _certificate(plan, rounded)]
    if not plan.scenarios:
        paragraphs.append(_whole_interval(plan))
    if rounded.is_changed:
        rounding = (
            f"Rounding: the times are rounded, at a cost of less than {100 * MOST_LOSS:g}% in efficiency."
        )
        if rounded.has_smaller_errors:
            rounding += " The standard errors are those at the rounded times."
        paragraphs.append(rounding)
    return [paragraph for paragraph in paragraphs if paragraph]


def percentage(share: float) -> str:
    """Write a share as a percentage with one decimal."""
    return f"{100 * share:.1f}%"


def _equal_spacing(plan: PlanFacts, alternatives: Alternatives) -> str | None:
    """Compare the design with as many equally spaced times. Return None if there are no such times."""
    constraints, n = plan.search.constraints, plan.sample.points.size
    times = equally_spaced(plan.sample.problem, constraints, n)
    if n == 1 or (np.diff(times) <= 0).any():
        return None
    if np.allclose(times, plan.sample.points, rtol=0, atol=constraints.slack):
        return "Equal spacing: there is no gain over it, since the best times found are equally spaced."
    opening = f"Equal spacing: {n} times from {round_for_display(times[0])} to {round_for_display(times[-1])}"
    try:
        performance = alternatives.performance(times)
    except SingularDesign:
        where = " in every scenario" if plan.scenarios else ""
        return f"{opening} would not determine all parameters{where}."
    except SymdesignError as reason:
        return f"{opening} cannot be evaluated: {reason}"
    if alternatives.is_psi_zero or not performance.psi.all():
        return f"{opening} cannot be compared, since an observation without noise makes the criterion zero."

    efficiency = alternatives.efficiency(performance)
    verdict = f"{opening} would {_describe_efficiency(efficiency, plan.scenarios)}"
    if 1 / _PERCENTAGE_STEPS <= efficiency < 1 - _NOTABLE_LOSS:
        verdict += f", and so need {_describe_effort(efficiency)} subjects or runs for the same precision"
    if constraints.admits(times):
        return f"{verdict}."
    return f"{verdict}. Your constraints do not allow those times."


def _describe_efficiency(efficiency: float, scenarios: Scenarios | None) -> str:
    """Say how other times do, given their efficiency against the design's own."""
    if abs(efficiency - 1) <= MOST_LOSS:
        return "do as well as these"
    if scenarios:
        assert scenarios.efficiencies is not None
        own = scenarios.combine_efficiencies(scenarios.efficiencies)
        return f"change {_robust_aim(scenarios)} from {percentage(own)} to {percentage(own * efficiency)}"
    if efficiency > 1:
        return f"be {percentage(efficiency - 1)} more efficient than these"
    if efficiency < 1 / _PERCENTAGE_STEPS:
        return f"be less than {percentage(1 / _PERCENTAGE_STEPS)} as efficient as these"
    return f"be {percentage(efficiency)} as efficient as these"


def _describe_effort(efficiency: float) -> str:
    """Say how many more subjects make up for an efficiency. Psi is inversely proportional to their number."""
    ratio = 1 / efficiency
    if ratio < _LARGE_RATIO:
        return f"{RoundedNumber.from_digits(100 * (ratio - 1), 2)}% more"
    return f"{RoundedNumber.from_digits(ratio, 2)} times as many"


def _robust_aim(scenarios: Scenarios) -> str:
    return "the least efficiency" if scenarios.prior is None else "the mean efficiency"


def _certificate(plan: PlanFacts, rounded: RoundedTimes) -> str:
    """Say what the search has proved. The bound holds for the rounded times, and is itself rounded down."""
    if plan.certificate is None:
        return plan.search.certificate_note
    assert plan.candidates is not None
    n, count = plan.sample.points.size, plan.candidates.size
    rival = f"allowed design of {n} {plural('observation', n)}"
    if plan.search.constraints.candidates is None:
        rival += f" on a grid of {count} {plural('time', count)}"
    else:
        rival += f" on the {count} {plural('candidate', count)}"
    if plan.certificate == 1:
        but = ", but for the rounding" if rounded.is_changed else ""
        return f"Certificate: it is proved that no {rival} is better{but}."
    bound = plan.certificate * min(rounded.efficiency, 1)
    least = percentage(math.floor(_PERCENTAGE_STEPS * bound + _BOUND_ROUNDING) / _PERCENTAGE_STEPS)
    if plan.scenarios:
        aim = _robust_aim(plan.scenarios)
        return f"Certificate: {aim} is proved to be at least {least} of that of any {rival}."
    return f"Certificate: these times are proved to be at least {least} as efficient as any {rival}."


def _whole_interval(plan: PlanFacts) -> str | None:
    """Compare the design with observing the whole trajectory. Return None where that is not defined."""
    criterion = criterion_for(plan.sample.basis, **vars(plan.goal))
    try:
        best_psi = psi_of_d_star(plan.sample.basis, criterion)
    except SymdesignError:
        return None
    share = percentage(best_psi / criterion(plan.sample.blue.covariance))
    return f"Whole interval: these times are {share} as efficient as observing it without a break."
