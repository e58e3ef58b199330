"""Shortening an enumeration with a design that is known to be good, such as that of an earlier row.

The `Relaxation` proves of most edges that no design on them comes near the known one. Only the designs on the
other edges need be judged. They include every design that a full enumeration would keep, so a poor start
costs time, but does not change the result.
"""

from __future__ import annotations

import numpy as np

from symdesign.process.arrays import Indices
from symdesign.search.general.covariance_table import CovarianceTable
from symdesign.search.general.exchange import Exchange
from symdesign.search.general.lattice import Lattice
from symdesign.search.general.relaxation import Relaxation
from symdesign.search.general.rules import DesignRules

_FEW_DESIGNS = 20_000  # Judging so many designs costs less than tightening the bound once more.
_MOST_STAGES = 2
_EVALUATIONS = 10  # of the relaxation, in one stage
_SOFTNESS = 0.01  # of the soft maximum, in the logarithm of the criterion, before it is divided by n


def narrow_lattice(
    lattice: Lattice, table: CovarianceTable, rules: DesignRules, start: Indices, margin: float
) -> Lattice:
    """Return a part of the lattice that has every design within the margin of the best, in the logarithm.

    ``start`` holds the indices of the known design's times among the candidates. Exchanges improve it first.
    Then each edge is dropped whose bound is below its value, and the bound is tightened on what is left.
    """
    if lattice.count_paths() <= _FEW_DESIGNS or not rules.allows(start):
        return lattice
    improved, _ = Exchange(table, rules).improve(start[None])
    least_value = table.blend.log_value_at(rules.times[improved[0]]) - margin
    relaxation = Relaxation.from_rules(table.blend, rules)
    if relaxation is None or least_value == -np.inf:
        return lattice

    point = relaxation.starting_point(improved[0])
    lattice = relaxation.prune(lattice, point.unknowns, least_value)
    for _ in range(_MOST_STAGES):
        if lattice.count_paths() <= _FEW_DESIGNS:
            break
        relaxation = relaxation.restrict_to(lattice)
        point, _ = relaxation.minimise(lattice, point, _SOFTNESS / rules.n, _EVALUATIONS)
        lattice = relaxation.prune(lattice, point.unknowns, least_value)
    return lattice
