"""What a kernel is made of: independent Gauss-Markov processes, random effects and a nugget.

Closed forms and O(n) algorithms exist for a kernel of the form

    K(s, t) = K_1(s, t) + ... + K_r(s, t) + sum of g_k z_k(s) z_k(t) + nugget(t) [s = t]

in which each K_i is the kernel of a process with a state: a sum of products u_j(s) v_j(t) for s <= t (see
``dynamics.py``). ``recognition.py`` finds that form from the kernel's formula. A kernel for which none is
found is called *opaque*, and is handled by dense matrices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from symdesign.model.covariance.dynamics import Dynamics, dynamics_of
from symdesign.model.covariance.spectrum import Spectrum


class ProcessFactors(NamedTuple):
    """A process whose kernel is the sum of the u_j(s) v_j(t), for s <= t. Both are written in t.

    It has a ``spectrum`` only if it is no single process, but a stationary one with a hidden state.
    """

    u: tuple[sp.Expr, ...]
    v: tuple[sp.Expr, ...]
    spectrum: Spectrum | None = None

    @property
    def rank(self) -> int:
        """The number of products, which is the number of entries in the state."""
        return len(self.v)

    @property
    def order(self) -> int:
        """The order p of the process, whose paths have p - 1 derivatives."""
        return self.spectrum.order if self.spectrum else self.rank

    @property
    def is_single_process(self) -> bool:
        """Whether the value and the derivatives of the process are its whole state."""
        return self.spectrum is None

    def dynamics(self, t: sp.Symbol) -> Dynamics:
        """Return the differential equation that the process obeys."""
        return dynamics_of(self.u, self.v, t, self.spectrum)


class RandomEffect(NamedTuple):
    """A random multiple of z(t), which is independent of the others."""

    z: sp.Expr
    variance: sp.Expr


@dataclass(frozen=True)
class KernelStructure:
    """The independent components of the errors.

    Attributes
    ----------
    processes : tuple of ProcessFactors
        The processes, by rising order and then by rising rank.
    effects : tuple of RandomEffect
        The random effects. Correlated ones have been rewritten as independent ones.
    nugget : sympy.Expr
        The variance of the independent noise on each observation, as a formula in t.
    opaque : bool
        True if nothing is known of the kernel but its nugget.
    """

    processes: tuple[ProcessFactors, ...] = ()
    effects: tuple[RandomEffect, ...] = ()
    nugget: sp.Expr = sp.S.Zero
    opaque: bool = False

    def __add__(self, other: KernelStructure) -> KernelStructure:
        """Add the processes and the random effects of another structure to these."""
        processes = sorted((*self.processes, *other.processes), key=lambda part: (part.order, part.rank))
        return replace(self, processes=tuple(processes), effects=(*self.effects, *other.effects))

    @property
    def has_hidden_state(self) -> bool:
        """Whether the processes have more of a state than the value and the derivatives of their sum."""
        return len(self.processes) > 1 or not all(process.is_single_process for process in self.processes)

    @property
    def triangular(self) -> bool:
        """Whether the kernel is one product u(s) v(t) and nothing else."""
        return self.triangular_but_for_effects and not self.effects

    @property
    def triangular_but_for_effects(self) -> bool:
        """Whether the kernel is one product u(s) v(t), plus any random effects."""
        return [process.rank for process in self.processes] == [1] and self.nugget == 0

    @property
    def triangular_factors(self) -> list[sp.Expr]:
        """The flat list u_1, v_1, u_2, v_2, ... of the processes of rank 1. Only these may have kinks."""
        factors: list[sp.Expr] = []
        for process in self.processes:
            if process.rank == 1:
                factors += [*process.u, *process.v]
        return factors
