"""A quantum walk that reads a matrix's entries through oracles (Childs, 2010).

Write the matrix as centre + radius B, where no row of |B| sums to more than 1. The row oracle T
loads sqrt|B[j, k]| on column k beside row j, and the reflection S exchanges row and column and
applies the entry's phase. Then T^H S T holds B where the helpers are 0, and reflecting about that
block turns each eigenvalue cos(theta) of B into the pair of phases +-theta.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ketwise.algorithms._inputs import Floats, Numbers, qubits_to_hold
from ketwise.algorithms._linear.evolution import Evolution, PhaseMap
from ketwise.algorithms._linear.lanczos import lanczos_bounds
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.core import CapacityError, Circuit
from ketwise.core.errors import Argument
from ketwise.core.structured import Prepare

# No device runs a circuit this long, and a simulator needs an amplitude for each rotation.
_MOST_ROTATIONS = 2**24
_SMALLEST_CLOCK = 4


def oracle_evolution(hermitian: Numbers, spectrum: Any, scale: float) -> tuple[Evolution, Spectrum]:
    """The walk on `hermitian`, and its bounds. `spectrum` is in units `scale` times its own."""
    walk = WalkEvolution(hermitian)
    bounds = lanczos_bounds(hermitian)
    return walk, bounds if spectrum is None else bounds.widened(spectrum, scale)


@dataclass(frozen=True)
class WalkPhaseMap:
    """The phases +-theta of the eigenvalue centre + radius cos(theta)."""

    spectrum: Spectrum
    clock_size: int
    centre: float
    radius: float
    time: float = 1.0

    @property
    def intervals(self) -> list[tuple[float, float]]:
        intervals = []
        for sign in self._signs:
            ends = (self.spectrum.lower, self.spectrum.upper)
            start, end = sorted(self._phase(sign * bound) for bound in ends)
            intervals += [(start, end), (-end, -start)]
        return intervals

    @property
    def resolution(self) -> float:
        nearest = (self._phase(sign * self.spectrum.lower) for sign in self._signs)
        return min(abs(phase - self._phase(0)) for phase in nearest)

    def eigenvalue(self, phases: Floats) -> Floats:
        return self.centre + self.radius * np.cos(2 * np.pi / self.clock_size * phases)

    @property
    def _signs(self) -> list[int]:
        """The signs that both the bounds and the walk's range allow."""
        least = self.spectrum.lower / 2  # half, so that rounding cannot drop a sign
        return [sign for sign in self.spectrum.signs if sign * self.centre + self.radius > least]

    def _phase(self, eigenvalue: float) -> float:
        cosine = np.clip((eigenvalue - self.centre) / self.radius, -1, 1)
        return float(np.arccos(cosine)) * self.clock_size / (2 * np.pi)


class WalkEvolution:
    """Steps of the walk on a Hermitian matrix whose size is a power of two.

    The helpers are a column register, led by a qubit that is 1 where the column holds an entry.
    """

    def __init__(self, hermitian: Numbers) -> None:
        self.data_qubits = qubits_to_hold(len(hermitian))
        self.helper_qubits = 1 + self.data_qubits
        self._require_capacity(_SMALLEST_CLOCK)
        self.centre, self.radius = _gershgorin_range(hermitian)
        block = (hermitian - self.centre * np.eye(len(hermitian))) / self.radius
        phases = np.where(block == 0, 0, np.angle(block))
        self._queries = 3 if phases.any() else 2
        self._step = self._walk_step(np.abs(block), phases)
        self._step_back = self._step.inverse()

    def phase_map(self, spectrum: Spectrum, clock_size: int, margin: float) -> PhaseMap:
        # The cosine is periodic, so the ends of the spectrum need no margin between them.
        self._require_capacity(clock_size)
        return WalkPhaseMap(spectrum, clock_size, self.centre, self.radius)

    def controlled_power(self, time: float, exponent: int) -> Circuit:
        step = self._step if exponent > 0 else self._step_back
        width = 1 + step.num_qubits
        return Circuit(width).repeat(step, abs(exponent), range(1, width), controls=[0])

    def for_clock(self, time: float, clock_size: int) -> Evolution:
        return self

    def uses_per_step(self, time: float) -> int:
        return self._queries

    def _walk_step(self, magnitudes: Floats, phases: Floats) -> Circuit:
        rows, entry = range(self.data_qubits), self.data_qubits
        columns = range(entry + 1, entry + self.helper_qubits)
        load = _row_oracle(magnitudes)
        step = load.copy()
        for row, column in zip(rows, columns, strict=True):
            step.swap(row, column, controls=[entry])
        if phases.any():
            step.diagonal(phases.ravel(), [*rows, *columns], controls=[entry])
        # Move a row's slack off column 0, so that it adds nothing to the block.
        step.x(columns[0]).cx(entry, columns[0])
        reflection = np.pi * (np.arange(2**self.helper_qubits) > 0)
        return step.append(load.inverse()).diagonal(reflection, [entry, *columns])

    def _require_capacity(self, clock_size: int) -> None:
        size = 2**self.data_qubits
        # There and back, each step loading and unloading 2 size^2 amplitudes.
        if 2 * clock_size * 4 * size**2 > _MOST_ROTATIONS:
            raise CapacityError(
                f"{Argument('evolution', 'oracle')} on a {size} x {size} matrix (after padding) "
                f"needs at least {clock_size.bit_length() - 1} clock qubits here, which takes the "
                f"circuit over the limit of {_MOST_ROTATIONS:,} rotations. Use a smaller or better "
                f"conditioned matrix, a larger {Argument('tol')}, or "
                f"{Argument('evolution', 'exact')}."
            )


def _gershgorin_range(hermitian: Numbers) -> tuple[float, float]:
    """The centre and radius of the narrowest interval that holds zero and Gershgorin's discs.

    If the discs lie to one side, zero is at an end, where the arccosine is steepest. The clock
    then grows only as the square root of the condition number.
    """
    diagonal = hermitian.diagonal().real
    radii = np.abs(hermitian).sum(axis=1) - np.abs(diagonal)
    low, high = min(0.0, (diagonal - radii).min()), max(0.0, (diagonal + radii).max())
    return float(high + low) / 2, float(high - low) / 2


def _row_oracle(magnitudes: Floats) -> Circuit:
    """|j>|0>|0> -> |j> (sqrt(slack) |0>|0> + sum over k of sqrt(magnitudes[j, k]) |1>|k>)."""
    size = len(magnitudes)
    weights = np.hstack([np.zeros_like(magnitudes), magnitudes])
    weights[:, 0] = np.maximum(1 - magnitudes.sum(axis=1), 0)
    tree = Prepare(np.sqrt(weights / size).ravel())
    circuit = Circuit(tree.num_qubits)
    # The tree's first levels would choose the row; the others are tables indexed by it.
    for level in tree.decompose(tuple(range(tree.num_qubits)), ())[qubits_to_hold(size) :]:
        circuit.add(level.gate, level.targets)
    return circuit
