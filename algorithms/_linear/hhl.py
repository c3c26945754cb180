"""The circuits that apply a matrix's inverse (Harrow, Hassidim and Lloyd, 2009)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import (
    Floats,
    Numbers,
    as_square_matrix,
    as_vector,
    check_choice,
    check_number,
)
from ketwise.algorithms._linear.clock import (
    SMALLEST_TOL,
    Clock,
    check_clock_qubits,
    log_table,
    sized_clock,
    smallest_clock,
)
from ketwise.algorithms._linear.embedding import Embedding, embed
from ketwise.algorithms._linear.evolution import Evolution, ExactEvolution
from ketwise.algorithms._linear.oracle import WalkEvolution, oracle_evolution
from ketwise.algorithms._linear.phase_estimation import estimate_phases, undo_estimation
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.core import Circuit, Hamiltonian, InputError
from ketwise.core.errors import Argument
from ketwise.core.structured import Prepare

_TEST, _FLAG = 0, 1
_PRECONDITION = "precondition the matrix to lower its condition number."


class HHL:
    """Builds the circuits that apply C A^-1, for an invertible matrix A.

    Args:
        A: a square matrix, dense or SciPy sparse. It is padded to a power of two and, unless it
            is Hermitian, dilated to [[0, A], [A^H, 0]], which costs a data qubit. Eigenvalues of
            both signs cost a clock qubit.
        tol: the relative error allowed in the reciprocal of any eigenvalue, from 1e-9 to below 1.
        spectrum: (lower, upper) bounds on A's singular values; by default, the extreme ones.
            False bounds are refused.
        evolution: "exact" exponentiates A classically; "oracle" is a quantum walk that queries
            A's entries.
        method: "fitted" uses a Kaiser window and a fitted rotation table; "textbook" uses a flat
            clock and the table C / j.
        clock_qubits: fixes the clock's size, in place of `tol`; `error_bound` then gives the
            accuracy reached. By default it is the smallest that meets `tol`.

    >>> hhl = HHL([[1, 0], [0, 10]], tol=1e-2)
    >>> hhl.clock_qubits, hhl.circuit([1, 1]).num_qubits
    (5, 7)
    """

    def __init__(
        self,
        A: Any,
        *,
        tol: float = 1e-4,
        spectrum: tuple[float, float] | None = None,
        evolution: str = "exact",
        method: str = "fitted",
        clock_qubits: int | None = None,
    ) -> None:
        tol = check_number(tol, "tol", SMALLEST_TOL, 1)
        if str(evolution).lower().startswith("density"):  # the name, or a DensityEvolution
            raise InputError(
                f"{Argument('evolution', 'density')} builds a deep kernel from rows of data, so it "
                "serves QuantumGPRegressor and QuantumGPClassifier. For a matrix, use 'exact' or "
                "'oracle'."
            )
        check_choice(evolution, "evolution", ["exact", "oracle"])
        check_choice(method, "method", ["fitted", "textbook"])
        hermitian, embedding = embed(as_square_matrix(A, "A"))
        chosen: Evolution
        if evolution == "oracle":
            chosen, bounds = oracle_evolution(hermitian, spectrum, embedding.scale)
        else:
            hamiltonian = Hamiltonian(hermitian)
            chosen = ExactEvolution(hamiltonian)
            bounds = Spectrum.enclosing(hamiltonian.eigensystem[0])
            if spectrum is not None:
                bounds = bounds.widened(spectrum, embedding.scale)
        fitted = method == "fitted"
        if clock_qubits is None:
            fix = f"Raise {Argument('tol')}, or "
            fix += _PRECONDITION if fitted else "use method='fitted'."
            clock = smallest_clock(chosen, bounds, tol, fitted=fitted, fix=fix)
        else:
            qubits, fix = check_clock_qubits(clock_qubits), f"Lower {Argument('clock_qubits')}."
            clock = sized_clock(chosen, bounds, qubits, fitted=fitted, fix=fix)
        self._build(chosen, bounds, embedding, clock, fitted=fitted)

    def _build(
        self,
        evolution: Evolution,
        spectrum: Spectrum,
        embedding: Embedding,
        clock: Clock,
        *,
        fitted: bool,
    ) -> None:
        self._spectrum, self._embedding = spectrum, embedding
        self._clock, self._fitted = clock, fitted
        self._evolution = evolution.for_clock(clock.time, len(clock.window))
        self._estimation = estimate_phases(self._evolution, clock.time, clock.window)
        self._undoing = undo_estimation(self._evolution, clock.time, clock.window)
        self._angles = 2 * np.arcsin(clock.table)
        # Built once, so that a backend sees that the circuits of a batch share them.
        self._interference = self._interference_body()
        _, _, system = self._registers(first=1)
        self._crossing = Circuit(system.stop).append(self._estimation, system).h(_TEST)

    @property
    def constant(self) -> float:
        """C, in A's units: about half the lower spectral bound."""
        return self._clock.constant * self._embedding.scale

    @property
    def spectrum(self) -> tuple[float, float]:
        """The bounds on A's singular values that the clock is made for."""
        scale = self._embedding.scale
        return self._spectrum.lower * scale, self._spectrum.upper * scale

    @property
    def clock_qubits(self) -> int:
        """The size of the clock register."""
        return self._clock.qubits

    @property
    def error_bound(self) -> float:
        """The worst relative error in 1 / x between the spectral bounds, on a fine grid."""
        return self._clock.error

    @property
    def queries(self) -> int:
        """The oracle queries in one flagged circuit; 0 for an evolution without an oracle."""
        return self._uses if isinstance(self._evolution, WalkEvolution) else 0

    @property
    def _uses(self) -> int:
        """Queries or copies in phase estimation and its reverse."""
        return 2 * (len(self._clock.window) - 1) * self._evolution.uses_per_step(self._clock.time)

    @property
    def solution_states(self) -> range:
        """The basis states of the data register that hold the solution's entries."""
        return range(self._embedding.offset, self._embedding.offset + self._embedding.size)

    @property
    def inverse_weights(self) -> Floats:
        """A weight for each clock reading, whose mean is 1 / x at the eigenvalue x."""
        return self._clock.table / self.constant

    @cached_property
    def log_weights(self) -> Floats:
        """A weight for each clock reading, whose mean is log |x| at the eigenvalue x."""
        table = log_table(self._clock, self._spectrum, fitted=self._fitted)
        return np.asarray(table + np.log(self._embedding.scale))

    def circuit(self, b: ArrayLike) -> Circuit:
        """HHL on the qubits (flag, clock, data), all measured.

        Where the flag is 1 and the clock is 0, the data's amplitudes are C A^-1 b / |b|.
        """
        state = self._embedding.state(as_vector(b, "b", self._embedding.size), "b")
        flag, (clock, data, system) = 0, self._registers(first=1)
        return (
            Circuit(system.stop)
            .prepare(state, data)
            .append(self._estimation, system)
            .multiplexed_ry(self._angles, clock, flag)
            .append(self._undoing, system)
        )

    def inner_product_circuit(
        self, u: ArrayLike, v: ArrayLike, *, measure_data: bool = False
    ) -> Circuit:
        """Interfere u with A^-1 v, on the qubits (test, flag, clock, data).

        It measures (test, flag), and P(01) - P(11) = C Re(u^H A^-1 v) / (|u| |v|). With
        `measure_data` it measures the data too, which splits that sum into its terms.
        """
        _, data, system = self._registers(first=2)
        return (
            Circuit(system.stop)
            .prepare(self._superposed(u, v), [_TEST, *data])
            .append(self._interference)
            .measure([_TEST, _FLAG, *(data if measure_data else ())])
        )

    def spectral_circuit(self, u: ArrayLike, v: ArrayLike | None = None) -> Circuit:
        """Phase estimation alone, whose readings are weighted classically.

        With v, the qubits are (test, clock, data), and it measures (test, clock). The mean of
        `inverse_weights[clock]`, negated where test is 1, is Re(u^H A^-1 v) / (|u| |v|).

        Without v, the qubits are (clock, data), and it measures the clock. For a Hermitian A, the
        means of `inverse_weights` and `log_weights` are u^H A^-1 u and u^H log|A| u, over |u|^2.
        """
        clock, data, system = self._registers(first=0 if v is None else 1)
        circuit = Circuit(system.stop)
        if v is None:
            state = self._embedding.state(as_vector(u, "u", self._embedding.size), "u")
            return circuit.prepare(state, data).append(self._estimation).measure(clock)
        circuit.prepare(self._superposed(u, v), [_TEST, *data])
        return circuit.append(self._crossing).measure([_TEST, *clock])

    def _superposed(self, u: ArrayLike, v: ArrayLike) -> Numbers:
        """|0>|u> + |1>|v>, with u placed where the solution will be."""
        embedding = self._embedding
        left = embedding.state(as_vector(u, "u", embedding.size), "u", embedding.offset)
        right = embedding.state(as_vector(v, "v", embedding.size), "v")
        return np.concatenate([left, right])

    def _interference_body(self) -> Circuit:
        clock, _, system = self._registers(first=2)
        # Where the test qubit is 0 the flag is simply raised, so u passes through unchanged.
        angles = np.concatenate([np.full_like(self._angles, np.pi), self._angles])
        return (
            Circuit(system.stop)
            .append(self._estimation, system)
            .multiplexed_ry(angles, [_TEST, *clock], _FLAG)
            .append(self._undoing, system)
            .h(_TEST)
        )

    def _registers(self, first: int) -> tuple[range, range, range]:
        """The clock, the data, and all the qubits of phase estimation, from qubit `first` on."""
        clock = range(first, first + self.clock_qubits)
        data = range(clock.stop, clock.stop + self._evolution.data_qubits)
        return clock, data, range(first, data.stop + self._evolution.helper_qubits)


def basis_circuits(hhl: HHL) -> Iterator[Circuit]:
    """`spectral_circuit` of each basis state. They need none of its checks."""
    clock, data, system = hhl._registers(first=0)
    rest = Circuit(system.stop).append(hhl._estimation).measure(clock)
    for i in range(hhl._embedding.size):
        state = np.eye(1, hhl._embedding.dimension, i)[0]
        yield Circuit(system.stop).add(Prepare(state), data).append(rest)


def hhl_of(
    evolution: Evolution, spectrum: Spectrum, embedding: Embedding, tol: float, fix: str
) -> tuple[HHL, int]:
    """HHL for a matrix that is known only through its evolution and its bounds.

    Also returns how many queries or copies one flagged circuit uses. `fix` is the advice if the
    clock cannot fit in memory.
    """
    tol = check_number(tol, "tol", SMALLEST_TOL, 1)
    clock = smallest_clock(evolution, spectrum, tol, fitted=True, fix=fix)
    hhl = hhl_on(clock, evolution, spectrum, embedding)
    return hhl, hhl._uses


def hhl_on(clock: Clock, evolution: Evolution, spectrum: Spectrum, embedding: Embedding) -> HHL:
    """The same on a fitted clock that was made for this spectrum."""
    hhl = HHL.__new__(HHL)
    hhl._build(evolution, spectrum, embedding, clock, fitted=True)
    return hhl
