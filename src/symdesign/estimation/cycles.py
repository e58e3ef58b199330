"""The search for a cycle that a fit has missed, from the peaks of the periodogram (see ``periodogram.py``).

Among very many frequencies, some fit few data well by chance, and the higher ones are the less plausible. So
a frequency at x times the end of the ordinary search's grid must lower the deviance by 2 (log x)^2 to be
taken. That is little just beyond the grid, and more than chance gives at 100 times its end. A peak that gains
less is passed over, with a note.
"""

from __future__ import annotations

import numpy as np

from symdesign.estimation.descents import descend, polish
from symdesign.estimation.minimum import Minimum
from symdesign.estimation.surface import HOPELESS, IMPOSSIBLE, IMPROVEMENT, Surface
from symdesign.numerics.compiled import FloatArray
from symdesign.runtime.progress import activity

_PEAKS_TO_FOLLOW = 8

_SHORT_CYCLE = (
    "The fitted {name} makes a cycle that is shorter than most gaps between the times. Irregular times can "
    "reveal such a cycle, but it can also stand in for a nugget, or fit by chance. If it is not plausible, "
    "bound {name} with assume (--assume)."
)
_PASSED_OVER = (
    "The likelihood is higher near {name} = {value:.6g}, but by too little to rule out chance among so many "
    "short cycles, so that peak was passed over. If such a cycle is plausible, bound {name} near it with "
    "assume (--assume)."
)


def try_other_cycles(minimum: Minimum) -> Minimum:
    """Return the minimum, or a lower one at which a frequency of the kernel is a peak of the periodogram."""
    if minimum.height < IMPOSSIBLE:
        for k in minimum.surface.starts.frequencies:
            minimum = _try_peaks(minimum, k)
    return minimum


@activity("trying other frequencies")
def _try_peaks(minimum: Minimum, k: int) -> Minimum:
    """Move to the best other value of frequency k, allowing for chance. Note what is in doubt."""
    surface, known = minimum.surface, minimum.z
    rivals = _minima_at_peaks(surface, known, k)
    heights = surface.heights(rivals) + _gains_by_chance(surface, rivals, known, k)
    if heights.min() < minimum.height - IMPROVEMENT:
        minimum = minimum._replace(z=polish(surface, rivals[heights.argmin()]))
    name, notes = surface.symbols[k].name, list(minimum.notes)
    if surface.starts.frequency_at(minimum.z, k) > surface.starts.end_of_grid(k):
        notes.append(_SHORT_CYCLE.format(name=name))
    if surface.height(rivals[0]) < minimum.height - IMPROVEMENT:
        notes.append(_PASSED_OVER.format(name=name, value=surface.coordinates.to_values(rivals[0])[k]))
    return minimum._replace(notes=tuple(notes))


def _gains_by_chance(surface: Surface, points: FloatArray, known: FloatArray, k: int) -> FloatArray:
    """Return the gain over the ``known`` minimum that is put down to chance, for each row z."""
    starts = surface.starts
    highest_so_far = max(starts.end_of_grid(k), starts.frequency_at(known, k))
    frequencies = np.array([starts.frequency_at(z, k) for z in points])
    return 2 * np.log(np.maximum(frequencies / highest_so_far, 1)) ** 2


def _minima_at_peaks(surface: Surface, known: FloatArray, k: int) -> FloatArray:
    """Return the ends of descents from the best peaks, and the ``known`` minimum, with the lowest first."""
    subsample = surface.subsample
    candidates = surface.starts.at_periodogram_peaks(known, k)
    if not candidates.size:
        return known[None]
    heights = subsample.quick_heights(candidates, enough=HOPELESS).reshape(len(candidates), -1)
    # Each peak keeps the lowest of its starts. Unlike argmin, a sort puts the nan of a costly point last.
    starts = candidates[np.arange(len(candidates)), heights.argsort(axis=1)[:, 0]]
    heights = np.fmin.reduce(heights, axis=1)
    best = np.argsort(heights + _gains_by_chance(surface, starts, known, k))[:_PEAKS_TO_FOLLOW]
    ceiling = subsample.height(known) + HOPELESS
    followed = best[heights[best] < ceiling]
    minima = descend(subsample, starts[followed], known_minima=[known])
    if subsample is not surface:
        promising = [z for z in minima if subsample.height(z) < ceiling]
        minima = descend(surface, promising, known_minima=[known])
    return np.array(minima)
