"""The notes below a table in numbers: what its columns mean, the least certificate, and remarks on rows.

A *remark* is a sentence about some rows. It gets a letter, which those rows show beside their n.
"""

from __future__ import annotations

import itertools
import re
import string
from collections.abc import Iterator, Sequence
from decimal import ROUND_FLOOR, Decimal
from typing import NamedTuple

from symdesign.design.design import notes_on_choice
from symdesign.design.estimators import ESTIMATOR_TITLES
from symdesign.errors import SymdesignError
from symdesign.report.blocks import Note
from symdesign.tables.numbers.arguments import OPTIMAL
from symdesign.tables.numbers.cells import decimals_of_efficiencies
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.rows import NumberOutcome, NumberRow

MIRROR_REMARK = (
    "The mirror image about the midpoint of the interval is as good; "
    "the design shown is the one whose times are earlier on average."
)
COUNT_SENTENCE = "A count in brackets is the number of observations at that time."
ALIKE_REMARK = "Times that are printed alike differ in later decimals."
_NO_CERTIFICATE_REMARK = "No certificate was found, so nothing is proved about this design."

# What each column of a comparison holds the efficiency of.
_RIVALS = {
    "optimal": "the optimal design",
    "equidistant": "the equidistant design",
    "blue": "the BLUE itself",
    "ols": "ordinary least squares (OLSE) at the same times",
    "signed": "signed least squares (SLSE) at the same times",
    "weighted": "the weighted estimator at the same times",
}
# The table words a design's notes on the first two itself, and it shows no weights. A least gap that
# no times press against has not shaped the row.
_TOPICS_LEFT_OUT = re.compile(r"certificate|mirror image|weights|points can merge\.$")
# Messages and notes end with advice to the user, which is not for the reader of a table. A message gives the
# cause in its first sentence, and a design's note may take several.
_LATER_SENTENCES = re.compile(r"\. [A-Z].*", re.DOTALL)
_ADVICE = re.compile(r"\. (Add|If it has|To determine)\b.*", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?")
# If more remarks than this differ only in their numbers, the first stands for them all.
_MOST_VARIANTS = 3
# A longer remark is cut to so many characters. The records have the whole message of an error.
_LONGEST_REMARK = 400


class Remarks(NamedTuple):
    """The letters that each row shows, and the notes that they refer to."""

    letters: list[list[str]]
    notes: list[Note]


def comparison_title(name: str) -> str:
    """Return the head of the column for a rule or an estimator."""
    return ESTIMATOR_TITLES.get(name, name)


def remarks_on_row(plan: NumberPlan, outcome: NumberOutcome, shows_efficiency: bool) -> list[str]:
    """Return the remarks on a row: why it failed or lacks a number, and what is special about its design."""
    if isinstance(outcome, SymdesignError):
        return [str(outcome)]
    remarks = [MIRROR_REMARK] if outcome.has_mirror_image else []
    for note in notes_on_choice(outcome.design):
        if not _TOPICS_LEFT_OUT.search(note):
            remarks.append(_ADVICE.sub(".", note))
    if plan.request.rule == OPTIMAL and outcome.design.certificate is None:
        remarks.append(_NO_CERTIFICATE_REMARK)
    for name, message in outcome.why_missing.items():
        reason = _LATER_SENTENCES.sub(".", message)
        if name != "efficiency":
            remarks.append(f"No value for {comparison_title(name)}: {reason}")
        elif shows_efficiency:
            remarks.append(reason)
    return remarks


def letter_remarks(remarks_by_row: Sequence[Sequence[str]]) -> Remarks:
    """Give each distinct remark a letter, unless it is about every row."""
    letters: list[list[str]] = [[] for _ in remarks_by_row]
    notes = []
    unused_letters = _letters()
    for remark, rows in _rows_by_remark(remarks_by_row).items():
        if len(rows) == len(remarks_by_row):
            notes.append(Note(rows, remark if len(rows) == 1 else f"All rows: {remark}"))
            continue
        letter = next(unused_letters)
        notes.append(Note(rows, f"({letter}) {remark}"))
        for row in rows:
            letters[row].append(letter)
    return Remarks(letters, notes)


def _rows_by_remark(remarks_by_row: Sequence[Sequence[str]]) -> dict[str, list[int]]:
    """Return the rows of each remark. Many that differ only in their numbers are merged."""
    variants_by_wording: dict[str, dict[str, list[int]]] = {}
    for row, remarks in enumerate(remarks_by_row):
        for remark in map(_as_sentence, remarks):
            variants = variants_by_wording.setdefault(_NUMBER.sub("#", remark), {})
            variants.setdefault(remark, []).append(row)
    rows_by_remark = {}
    for variants in variants_by_wording.values():
        if len(variants) <= _MOST_VARIANTS:
            rows_by_remark.update(variants)
            continue
        merged = f"{next(iter(variants))} (The numbers are those of the first such row.)"
        rows_by_remark[merged] = sorted(set(itertools.chain.from_iterable(variants.values())))
    return dict(sorted(rows_by_remark.items(), key=lambda item: item[1][0]))


def _as_sentence(message: str) -> str:
    """Return the first line of a message, cut if it is long, and with a capital if it starts with a word."""
    line = message.strip().partition("\n")[0]
    if len(line) > _LONGEST_REMARK:
        line = line[:_LONGEST_REMARK] + "..."
    if re.match(r"(the|there|no|this) ", line):
        line = line[0].upper() + line[1:]
    return line


def _letters() -> Iterator[str]:
    """Yield a, b, ..., z, aa, ab, and so on."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=length))


def efficiency_sentences(plan: NumberPlan, prefix: str, shows_efficiency: bool) -> list[str]:
    """Return the meaning of each column of efficiencies. ``prefix`` names the criterion, as in "D-"."""
    sentences = []
    if shows_efficiency:
        sentences.append(
            f"The {prefix}efficiency is that of the best linear unbiased estimator (BLUE) at these times, "
            "against the BLUE from the whole trajectory."
        )
    else:
        sentences.append("No efficiency against the whole trajectory is known for this model.")
    rivals = [_RIVALS.get(name, f"the design by the {name} rule") for name in plan.request.compare]
    if not rivals:
        return sentences
    *others, last = rivals
    against = "against the row's own design and BLUE"
    if others:
        listed = f"{', of '.join(others)} and of {last}"
        sentences.append(f"The relative {prefix}efficiencies are those of {listed}, {against}.")
    else:
        sentences.append(f"The relative {prefix}efficiency is that of {last}, {against}.")
    compares_rules = any(name not in (OPTIMAL, *ESTIMATOR_TITLES) for name in plan.request.compare)
    if compares_rules and plan.request.constraints:
        sentences.append("Only an optimal design is held to the constraints.")
    return sentences


def certificate_sentences(plan: NumberPlan, rows: Sequence[NumberRow]) -> list[str]:
    """Return the sentence on the least certificate, if any row has one. A lower bound is rounded down."""
    certificates = [row.design.certificate for row in rows if row.design.certificate is not None]
    if not certificates:
        return []
    last_place = Decimal(10) ** -decimals_of_efficiencies(plan.digits)
    least = Decimal(repr(float(min(certificates)))).quantize(last_place, ROUND_FLOOR)
    has_candidates = plan.request.constraints.get("candidates") is not None
    among = "the candidates" if has_candidates else "a fine grid of times"
    subject = "each design" if len(certificates) == len(rows) else "each design that has one"
    return [
        f"The least certificate is {least:f}: {subject} is proved to be at least that efficient "
        f"against the best one on {among}."
    ]
