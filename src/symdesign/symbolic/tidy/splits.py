"""The ways to split a sum into groups of terms, each of which can then be tidied by itself.

Terms are grouped by their functions, by their brackets, by both, by their kinds of function, or by their
power of one generator. So a*exp(t) + b*exp(t) + a splits by exp(t), by a and by b.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence, Set

from symdesign.symbolic.normal_form.monomials import Generator, Monomial, Terms, sort_generators
from symdesign.symbolic.normal_form.sums import NormalForm

_MOST_TERMS_TO_GROUP = 48  # A longer sum is split by functions and brackets only, and not by each generator.


def ways_to_split(form: NormalForm, constants: Set[Generator]) -> list[list[NormalForm]]:
    """Return the different ways to split a sum into several groups, not all of them single terms.

    The ``constants`` are functions and brackets that count as parameters, as log(k) does in k**t.
    """
    if len(form) <= 2:
        return []
    partitions = {}
    for keys in _group_keys(form, constants):
        # Each term is labelled with the first term of its group, so that equal splits look alike.
        labels = tuple(map(keys.index, keys))
        partitions[labels] = len(set(labels))
    splits = []
    for labels, group_count in partitions.items():
        if 1 < group_count < len(form):
            splits.append(list(group_terms(form, labels).values()))
    return splits


def _group_keys(form: NormalForm, constants: Set[Generator]) -> list[Sequence[Hashable]]:
    """Return a key for each term, under each rule for splitting a sum. Equal keys make one group."""
    generators = sort_generators(form.generators)
    brackets = {gen for gen in generators if gen.is_bracket} - constants
    functions = {gen for gen in generators if gen.is_exponential or gen.base.is_Function}
    functions -= constants

    rows = [dict(monomial) for monomial in form.terms]
    keys: list[Sequence[Hashable]] = []
    if functions or brackets:
        by_functions = [frozenset([(gen, row[gen]) for gen in functions & row.keys()]) for row in rows]
        by_brackets = [frozenset(brackets & row.keys()) for row in rows]
        by_both = list(zip(by_functions, by_brackets, strict=True))
        keys += [by_functions, by_both, by_brackets, list(map(_kinds_of_function, by_functions))]
    if len(form) <= _MOST_TERMS_TO_GROUP:
        for gen in generators:
            keys.append([row.get(gen, 0) for row in rows])
    return keys


def group_terms(form: NormalForm, keys: Sequence[Hashable]) -> dict[Hashable, NormalForm]:
    """Return the sum of the terms that have each key. There is one key for each term."""
    groups: dict[Hashable, Terms] = {}
    for key, (monomial, coefficient) in zip(keys, form.terms.items(), strict=True):
        groups.setdefault(key, {})[monomial] = coefficient
    return {key: NormalForm(terms) for key, terms in groups.items()}


def _kinds_of_function(powers: Monomial) -> Hashable:
    """Return a key that puts erf(a) and erf(b) together, but keeps different exponentials apart."""
    return frozenset([(gen if gen.is_exponential else type(gen.base), n) for gen, n in powers])
