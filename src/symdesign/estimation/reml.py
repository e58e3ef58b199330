"""The kernel's parameters by restricted maximum likelihood (REML), in whatever unit time is measured.

`fit_kernel` sets up the deviance, -2 times the restricted log-likelihood, as a `Surface` over unbounded
coordinates z. ``minimum.py`` searches that surface, and ``diagnosis.py`` examines the minimum. The search is
repeated where it is open whether a parameter may be negative, or in which band a frequency lies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdesign.errors import SymdesignError
from symdesign.estimation.bounds import search_domain
from symdesign.estimation.centring import coordinates_for
from symdesign.estimation.coordinates import Coordinates
from symdesign.estimation.cycles import try_other_cycles
from symdesign.estimation.descents import polish
from symdesign.estimation.diagnosis import diagnose, require_meaningful
from symdesign.estimation.frequencies import Band, find_lattices, kernel_frequencies, lowest_band
from symdesign.estimation.likelihood import Likelihood
from symdesign.estimation.minimum import Minimum, find_minimum
from symdesign.estimation.scoring import WhitenedSums
from symdesign.estimation.surface import IMPROVEMENT, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import NEGLIGIBLE
from symdesign.runtime.effort import stage
from symdesign.runtime.failures import TooMuchWork
from symdesign.runtime.progress import activity
from symdesign.symbolic.domain import Domain

TIME_LIMITS_PER_FIT = 6  # a fit may need hundreds of likelihoods, so it gets so many times the time_limit

# Differences of the deviance.
_DECISIVE = 10  # a likelihood ratio of 150, which the best of a few aliases does not reach by chance
_INTERVAL_RISES = np.arange(0.75, 8, 0.5)  # where intervals end, for levels from about 60% to 99.5%


class KernelFit(NamedTuple):
    """The REML estimates, with what is needed to resume the search for their confidence intervals.

    Attributes
    ----------
    values : list of float
        The estimate for each of the likelihood's ``symbols``.
    notes : list of str
        What the user should know about them, such as that one lies at a boundary.
    z : ndarray
        The minimum of the deviance, in the `coordinates` of the search.
    positive : bool
        Whether those coordinates take the parameters without bounds to be positive.
    band : Band
        The band of frequencies that the search kept to.
    far_points : list of ndarray
        The outermost z that the search saw to fit nearly as well. An interval must reach out to them.
    sums : WhitenedSums or None
        The whitened data's sums at the estimates, if the search has them to full accuracy. They spare a
        pass of the process.
    """

    values: list[float]
    notes: list[str]
    z: FloatArray
    positive: bool
    band: Band
    far_points: list[FloatArray]
    sums: WhitenedSums | None = None

    def coordinates(self, likelihood: Likelihood) -> Coordinates:
        """Build the coordinates that the search used."""
        domain = search_domain(likelihood.problem).with_conditions(self.band.conditions)
        return coordinates_for(likelihood, domain, self.positive)


def fit_kernel(likelihood: Likelihood, previous: KernelFit | None = None) -> KernelFit:
    """Find the values of the kernel's parameters that maximise the restricted likelihood.

    With a ``previous`` fit to nearly the same likelihood, its minimum is only polished.
    """
    problem, n = likelihood.problem, likelihood.data.y.size
    if not likelihood.symbols:
        return KernelFit(values=[], notes=[], z=np.zeros(0), positive=True, band=Band(), far_points=[])
    parameter_count = len(likelihood.process.parameters)
    if n <= problem.m + parameter_count:
        raise SymdesignError(
            f"{n} observations are too few for {problem.m} parameter(s), "
            f"sigma and {parameter_count} of the kernel."
        )
    likelihood = likelihood.with_stored_regressors()
    _refuse_perfect_fit(likelihood)
    time_limit = TIME_LIMITS_PER_FIT * problem.spec.time_limit
    try:
        with stage(time_limit), np.errstate(all="ignore"), likelihood.thread_limit():
            return _search_and_diagnose(likelihood, previous)
    except TooMuchWork:
        raise SymdesignError(
            "the kernel cancels in floating point at these times, and fitting its parameters in high "
            "precision takes more steps than time_limit allows. Shift or rescale t, or raise time_limit."
        ) from None


def _refuse_perfect_fit(likelihood: Likelihood) -> None:
    """Refuse responses that leave no residuals under ordinary least squares, and so under any kernel."""
    if np.abs(likelihood.ordinary_residuals()).max() <= NEGLIGIBLE * np.abs(likelihood.data.y).max():
        raise SymdesignError(
            "f fits y exactly, so the data say nothing of the kernel's parameters. Give them values."
        )


@activity("fitting the kernel")
def _search_and_diagnose(likelihood: Likelihood, previous: KernelFit | None) -> KernelFit:
    """Find the minimum of the deviance, and turn it into estimates and notes."""
    if previous is None:
        minimum, band = _minimum_without_aliases(likelihood)
        band = band._replace(notes=(*band.notes, *minimum.notes))
    else:
        surface = Surface(likelihood, previous.coordinates(likelihood))
        minimum = Minimum(surface, polish(surface, previous.z), is_complete=True)
        band = previous.band
    has_random_effects = bool(likelihood.problem.z)
    require_meaningful(minimum, needs_more_series=has_random_effects and likelihood.data.series_count == 1)
    diagnosis = diagnose(minimum)
    return KernelFit(
        values=diagnosis.values,
        notes=[*band.notes, *minimum.surface.coordinates.notes, *diagnosis.notes],
        z=diagnosis.z,
        positive=minimum.surface.coordinates.positive,
        band=band,
        far_points=_far_points(minimum) if previous is None else previous.far_points,
        sums=minimum.surface.accurate_fit(diagnosis.values),
    )


def _minimum_without_aliases(likelihood: Likelihood) -> tuple[Minimum, Band]:
    """Search in the lowest band of frequencies, and return the minimum with the band that it kept to.

    If the times are only near a lattice, a wider band is searched too. It is taken if it fits decisively
    better. For lattices and bands, see ``frequencies.py``.
    """
    domain = search_domain(likelihood.problem)
    frequencies = kernel_frequencies(likelihood.problem)
    lattices = find_lattices(likelihood.data) if frequencies else []
    bands = [lowest_band(frequencies, domain, lattice) for lattice in lattices]
    if not any(lattice.is_exact for lattice in lattices):
        bands.append(Band())  # No frequency has exact aliases, so the widest band has no bounds.
    narrow, wide = bands[0], bands[-1]
    minimum = try_other_cycles(_minimum_of_either_sign(likelihood, domain.with_conditions(narrow.conditions)))
    if wide != narrow:
        rival = try_other_cycles(_minimum_of_either_sign(likelihood, domain.with_conditions(wide.conditions)))
        if rival.height < minimum.height - _DECISIVE:
            return rival, wide
    return minimum, narrow


def _minimum_of_either_sign(likelihood: Likelihood, domain: Domain) -> Minimum:
    """Search with the unbounded parameters positive, then with either sign, and return the better minimum.

    Such a parameter is most likely positive, and only the first search resolves values of every size.
    """
    positive = find_minimum(Surface(likelihood, coordinates_for(likelihood, domain, positive=True)))
    if not positive.surface.coordinates.unbounded:
        return positive
    signed = find_minimum(Surface(likelihood, coordinates_for(likelihood, domain, positive=False)))
    return signed if signed.height < positive.height - IMPROVEMENT else positive


def _far_points(minimum: Minimum) -> list[FloatArray]:
    """Return the outermost z that the search saw below each of the rises at which an interval may end."""
    return minimum.surface.outermost_below(*(minimum.height + _INTERVAL_RISES))
