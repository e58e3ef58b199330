"""Whether a kernel that is not triangular is a covariance, at one ``point`` of values of its parameters.

A process of a higher rank and a nugget are checked exactly. A kernel of no known structure can only be tried
on a grid. The checks of a triangular kernel are in ``model/checks.py``.
"""

from __future__ import annotations

import numpy as np
import sympy as sp

from symdesign.errors import ModelError
from symdesign.model.covariance.dynamics import Dynamics
from symdesign.numerics.compiled import CompiledFormulas, value_or_limit
from symdesign.numerics.half_line import finite_end
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.report.text import as_text
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.pieces import Piece, UndefinedOnPiece, cut_at_zeros, smooth_pieces

_GRID_SIZE = 48  # times at which a kernel of no known structure is tried
_GRID_OFFSET = 0.3  # in steps of the grid; it keeps the times off the ends, and not symmetric
_ROUNDING = 1e-9  # a negative eigenvalue of a correlation matrix must be larger than this to count


class NegativeNoiseError(ModelError):
    """A stationary kernel is driven by noise with a negative rate, so it is a covariance on no interval."""


def describe_place(t: sp.Symbol, place: sp.Expr) -> str:
    """Return words such as "t = 1/2" for a message."""
    return f"{as_text(t)} = {as_text(place)}"


def describe_piece(t: sp.Symbol, piece: Piece) -> str:
    """Return words such as "for 1 < t < 2" for a message."""
    return f"for {as_text(piece.lo)} < {as_text(t)} < {as_text(piece.hi)}"


def check_smooth_process(process: Dynamics, a: sp.Expr, b: sp.Expr, point: Point) -> Piece:
    """Check that a process of a higher rank is valid on [a, b], and return the interval as one piece.

    Its operator and state must be smooth inside, and its variances positive; otherwise a `ModelError` is
    raised. The guards of the piece are the formulas whose signs keep them smooth.
    """
    if process.spectrum:
        spectral_fault = process.spectrum.fault_at(point)
        if spectral_fault:
            is_nowhere_valid = precise_sign(process.w.expr, point) == -1
            raise (NegativeNoiseError if is_nowhere_valid else ModelError)(
                f"the kernel is not a covariance: {spectral_fault}."
            )
        return Piece(a, b, (), ())
    t, state = process.t, process.state
    noise_rate = process.w.expr
    formulas = [noise_rate, *(coefficient.expr for coefficient in process.forward.c)]
    for row in state.covariance:
        formulas += [entry.expr for entry in row]
    pieces: list[Piece] = []
    try:
        for piece in smooth_pieces(formulas, t, a, b, point):
            pieces += cut_at_zeros(piece, noise_rate, t, point)
    except UndefinedOnPiece as fault:
        raise ModelError(
            f"the kernel is not real, or not defined, {describe_piece(t, fault.piece)}."
        ) from None
    for piece in pieces:
        if piece.sign(noise_rate, t, point) != 1:
            raise ModelError(
                f"the kernel is not a covariance: its noise has a negative rate {describe_piece(t, piece)}."
            )
    if len(pieces) > 1:
        raise ModelError(f"the kernel is singular at {describe_place(t, pieces[0].hi)}.")
    # Noise at a positive rate keeps a covariance positive, so only the start matters.
    for order, pivot in enumerate(state.pivots):
        if not growth(pivot, Approach(t, a, side=1, point=point)).factor > 0:
            primes = "'" * order
            name = f"y{primes}, given the lower derivatives," if order else "y"
            raise ModelError(
                f"the kernel is not a covariance: the variance of {name} is negative "
                f"at {describe_place(t, a)}."
            )
    return pieces[0]


def is_regular_at(process: Dynamics, piece: Piece, place: sp.Expr, point: Point) -> bool:
    """Say whether a process is smooth up to a place, and none of its variances is zero there.

    Those are the variance w of its driving noise, and that of each derivative given the lower ones.
    """
    at_place = {**point, process.t: place.xreplace(point)}
    variances = (process.w, *process.state.pivots)
    if piece.is_singular_at(place, process.t, point):
        return False
    return all(precise_sign(variance.expr, at_place) for variance in variances)


def check_nugget(nugget: sp.Expr, t: sp.Symbol, a: sp.Expr, b: sp.Expr, point: Point) -> None:
    """Raise a `ModelError` if a nugget is undefined or negative on a part of [a, b]. It may jump."""
    try:
        pieces = smooth_pieces([nugget], t, a, b, point)
    except UndefinedOnPiece as fault:
        raise ModelError(
            f"the nugget is not real, or not defined, {describe_piece(t, fault.piece)}."
        ) from None
    for piece in pieces:
        (variance,) = piece.exprs
        if not piece.sign(variance, t, point):  # it is zero throughout
            continue
        for part in cut_at_zeros(piece, variance, t, point):
            if part.sign(variance, t, point) == -1:
                raise ModelError(
                    f"the kernel is not a covariance: its nugget is negative {describe_piece(t, part)}."
                )


def find_fault_on_grid(
    K: sp.Expr, *, s: sp.Symbol, t: sp.Symbol, a: sp.Expr, b: sp.Expr, point: Point
) -> str | None:
    """Return in words why the matrix of K on a grid is no covariance matrix, or None if it is one.

    The times crowd towards both ends, as Chebyshev's points do.
    """
    start, end = float(precise_value(a, point)), float(precise_value(finite_end(a, b), point))
    angles = np.pi * (np.arange(_GRID_SIZE) + _GRID_OFFSET) / _GRID_SIZE
    times = start + (end - start) * (1 - np.cos(angles)) / 2
    has_undefined_entry = False

    def entry_in_high_precision(formula: sp.Expr, pair: Point) -> float:
        """Return an entry that floats could not give. After one that has no limit, no more are sought."""
        nonlocal has_undefined_entry
        entry = np.nan if has_undefined_entry else float(value_or_limit(formula, pair))
        has_undefined_entry = bool(np.isnan(entry))
        return entry

    kernel = CompiledFormulas(
        [K.xreplace(point)], [s, t], normwise=True, in_high_precision=entry_in_high_precision
    )
    (Sigma,) = kernel(times[:, None], times)
    undefined = np.isnan(Sigma)
    if undefined.any():
        return f"it is not defined at {as_text(t)} = {times[undefined.sum(axis=0).argmax()]:.4g}"
    variances = Sigma.diagonal()
    if variances.min() < 0 or not variances.any():
        kind = "negative" if variances.any() else "zero"
        return f"its variance is {kind} at {as_text(t)} = {times[variances.argmin()]:.4g}"
    with np.errstate(all="ignore"):
        deviations = np.sqrt(variances)
        correlation = np.nan_to_num(Sigma / deviations / deviations[:, None], posinf=0, neginf=0)
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
        return "it is not positive definite, so a combination of observations would have a negative variance"
    return None
