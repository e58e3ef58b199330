"""What a design from `optimize` remembers of its search, and hands to the experimenter's report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from symdesign.design.criteria import CriterionChoice
from symdesign.design.estimators import Sample
from symdesign.design.scenarios import Scenarios
from symdesign.model.model import Model
from symdesign.numerics.compiled import FloatArray


class AllowedTimes(Protocol):
    """The part of a search's `Constraints` that a report reads. ``search/constraints.py`` explains each."""

    @property
    def windows(self) -> FloatArray:
        """The ends of the allowed stretches, with a row for each."""

    @property
    def fixed(self) -> FloatArray:
        """The times that every design includes."""

    @property
    def min_gap(self) -> float:
        """The least distance between different times."""

    @property
    def candidates(self) -> FloatArray | None:
        """The only allowed times, if the user gave such a list."""

    @property
    def slack(self) -> float:
        """What floating point may take from a gap, or add to a window."""

    def admits(self, points: FloatArray) -> bool:
        """Say whether a design of these sorted times meets every constraint."""


@dataclass(frozen=True)
class SearchRecord:
    """The constraints of a search, and the one of the design's notes that explains its certificate."""

    constraints: AllowedTimes
    certificate_note: str


@dataclass(frozen=True)
class PlanFacts:
    """What the experimenter's report is made from. The fields are those of the `Design`."""

    model: Model
    sample: Sample
    goal: CriterionChoice
    scenarios: Scenarios | None
    search: SearchRecord
    certificate: float | None
    candidates: FloatArray | None
    subjects: int
    notes: tuple[str, ...]
