"""What a GP needs from a linear solver, and HHL as such a solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from ketwise.algorithms._estimates import INTERFERENCE
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.hhl import HHL, basis_circuits
from ketwise.core import Circuit


class Probe(NamedTuple):
    """A quantity that is `factor` times the mean of `values` over the outcomes of `circuit`."""

    circuit: Circuit
    values: Floats
    factor: float


class Solver(Protocol):
    """Circuits that measure functions of a positive definite matrix A."""

    @property
    def outcomes(self) -> int:
        """The most outcomes that one of its circuits has."""

    def require_runnable(self) -> None:
        """Refuse circuits that can be built and counted, but that nothing could run."""

    def product(self, u: Floats, v: Floats | None = None) -> Probe:
        """u^T A^-1 v; without v, u^T A^-1 u. Neither vector is zero."""

    def log_determinant(self) -> tuple[float, Iterator[Probe]]:
        """A constant and some probes, which add up to log det A."""


@dataclass(frozen=True)
class HHLSolver:
    """Reads HHL's clock if `spectral`, and its flag otherwise."""

    hhl: HHL
    spectral: bool
    require_runnable: Callable[[], None]

    @property
    def outcomes(self) -> int:
        return 2 << self.hhl.clock_qubits if self.spectral else len(INTERFERENCE)

    def product(self, u: Floats, v: Floats | None = None) -> Probe:
        hhl, other = self.hhl, u if v is None else v
        norms = float(linalg.norm(u) * linalg.norm(other))
        if not self.spectral:
            return Probe(hhl.inner_product_circuit(u, other), INTERFERENCE, norms / hhl.constant)
        weights = hhl.inverse_weights
        values = weights if v is None else np.concatenate([weights, -weights])
        return Probe(hhl.spectral_circuit(u, v), values, norms)

    def log_determinant(self) -> tuple[float, Iterator[Probe]]:
        """The sum of <i|log A|i> over the basis states. A flag holds only the reciprocal, so this
        always reads the clock.

        One by one, those states are the maximally mixed input with no purifying register, and
        leave out the padding.
        """
        hhl, size = self.hhl, len(self.hhl.solution_states)
        # Centred, so that the allowance for unseen outcomes does not depend on A's units.
        centre = float(np.mean(np.log(hhl.spectrum)))
        logs = hhl.log_weights - centre
        return size * centre, (Probe(circuit, logs, 1.0) for circuit in basis_circuits(hhl))
