"""One clock for many matrices, read for the inverse and the logarithm at many shifts."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.clock import Clock, function_table, smallest_clock
from ketwise.algorithms._linear.embedding import embed
from ketwise.algorithms._linear.evolution import ExactEvolution
from ketwise.algorithms._linear.hhl import HHL, hhl_on
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.core import Hamiltonian

_TOL = 1e-3


class ShiftedInverses:
    """For matrices whose eigenvalues x lie from 1 to `condition`, and shifts of at least 0."""

    def __init__(self, condition: float, shifts: Floats) -> None:
        self._spectrum, self._shifts = Spectrum(1.0, condition, (1,)), shifts

    def hhl(self, matrix: Floats) -> HHL:
        hermitian, embedding = embed(matrix)
        evolution = ExactEvolution(Hamiltonian(hermitian * embedding.scale))
        return hhl_on(self._clock, evolution, self._spectrum, replace(embedding, scale=1.0))

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """For each shift, a row over the clock's readings whose mean is 1 / (x + shift); and the
        same for log (x + shift).
        """
        pairs = [self._tables(shift) for shift in self._shifts]
        return np.array([inverse for inverse, _ in pairs]), np.array([log for _, log in pairs])

    def _tables(self, shift: float) -> tuple[Floats, Floats]:
        clock, spectrum = self._clock, self._spectrum
        return (
            function_table(clock, spectrum, lambda x: 1 / (x + shift), relative=True),
            function_table(clock, spectrum, lambda x: np.log(x + shift), relative=False),
        )

    @cached_property
    def _clock(self) -> Clock:
        any_evolution = ExactEvolution(Hamiltonian(np.eye(2)))  # all have the same phases
        fix = "Give the noise variance."
        return smallest_clock(any_evolution, self._spectrum, _TOL, fitted=True, fix=fix)
