"""Evolve under a deep kernel from copies of its first layer (Zhao et al. 2019, Theorem 1)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.polynomial import fit_polynomial
from ketwise.algorithms._density.products import Term, product_step
from ketwise.algorithms._density.purification import first_layer_factor
from ketwise.algorithms._inputs import (
    Floats,
    as_rows,
    check_number,
    qubits_to_hold,
)
from ketwise.algorithms._linear.embedding import Embedding
from ketwise.algorithms._linear.evolution import Evolution, LinearPhaseMap, PhaseMap
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.core import CapacityError, Circuit, InputError
from ketwise.core.checks import check_integer
from ketwise.core.errors import Argument
from ketwise.core.pickles import Stored

_HIGHEST_DEGREE = 8
_BEST_ACCURACY = 1e-6
# Each step rounds at 1e-16, so this many cannot be simulated; no device runs them either.
_MOST_STEPS = 1e14
# 23 qubits take half a minute to simulate, and each further one doubles that.
_WIDEST_STEP = 25
# For the polynomial's error between the points of its grid.
_GRID_MARGIN = 1.05
# The least share of the noise variance that must be left as the lower spectral bound.
_LEAST_BOUND = 0.1
_DEGREE = Argument("degree", text="DensityEvolution's degree")


@dataclass(frozen=True)
class DensityEvolution(Stored):
    """Options for evolving under a deep kernel without computing its training matrix.

    Args:
        degree: of the polynomial in K0 that stands for the kernel, from 1 to 8. A term of this
            degree holds as many copies of K0 at once.
        accuracy: the error, in trace distance, that the finite steps may add to one circuit,
            by a leading-order bound. The number of steps is inversely proportional to it.

    >>> from ketwise.algorithms import NNGPKernel, QuantumGPRegressor
    >>> gp = QuantumGPRegressor(NNGPKernel(), noise_variance=0.5, evolution=DensityEvolution(2))
    >>> gp.fit([[1, 0], [0, 1]], [1, -1]).copies_ > 1_000_000
    True
    """

    degree: int = 3
    accuracy: float = 1e-2

    def __post_init__(self) -> None:
        degree = check_integer(self.degree, "degree", 1)
        if degree > _HIGHEST_DEGREE:
            raise InputError(
                f"{Argument('degree')} must be at most {_HIGHEST_DEGREE}; got {degree}."
            )
        object.__setattr__(self, "degree", degree)
        check_number(self.accuracy, "accuracy", _BEST_ACCURACY, 1)


@dataclass(frozen=True, eq=False)
class DensityCovariance:
    """What HHL needs of a covariance, and the polynomial's worst error in one of its entries."""

    evolution: "PolynomialEvolution"
    spectrum: Spectrum
    embedding: Embedding
    polynomial_error: float


@dataclass(frozen=True, eq=False)
class PolynomialEvolution:
    """exp(i (P + identity I) t), by short steps that each consume fresh copies of K0.

    Attributes:
        error_rate: a step of length delta errs by at most error_rate delta^2, to leading order.
        span: how many evolutions of one `time` share the error `accuracy`.
    """

    size: int
    terms: tuple[Term, ...]
    identity: float
    error_rate: float
    accuracy: float
    span: int = 1

    @property
    def data_qubits(self) -> int:
        return qubits_to_hold(self.size)

    @property
    def helper_qubits(self) -> int:
        step = product_step(self.size, self.terms, 0.0, controlled=False)
        return step.num_qubits - self.data_qubits

    def phase_map(self, spectrum: Spectrum, clock_size: int, margin: float) -> PhaseMap:
        return LinearPhaseMap(spectrum, clock_size, margin)

    def for_clock(self, time: float, clock_size: int) -> Evolution:
        # Phase estimation, and its undoing.
        evolution = replace(self, span=2 * clock_size)
        if (steps := evolution.span * evolution._steps(time)) > _MOST_STEPS:
            raise CapacityError(
                f"{Argument('evolution', 'density')} needs {steps:.1e} steps for {self.size} rows "
                f"at accuracy {self.accuracy:g}, over the limit of {_MOST_STEPS:.0e}. Lower "
                f"{_DEGREE}, raise {Argument('accuracy', text='its accuracy')} or "
                f"{Argument('noise_variance')}, or use fewer rows."
            )
        return evolution

    def controlled_power(self, time: float, exponent: int) -> Circuit:
        steps = self._steps(time)
        # Every power repeats the same step, and going back takes its terms in reverse.
        direction = -1 if exponent < 0 else 1
        delta = -direction * time / steps
        step = product_step(self.size, self.terms[::direction], delta, controlled=True)
        circuit = Circuit(step.num_qubits).phase(self.identity * time * exponent, 0)
        return circuit.repeat(step, steps * abs(exponent))

    def uses_per_step(self, time: float) -> int:
        return self._steps(time) * sum(len(term.factors) for term in self.terms)

    def require_runnable(self) -> None:
        """No device runs this many steps, and a simulator must find the channel of one."""
        # The channel's input and output, and every copy with its purifier.
        width = 2 * (1 + self.data_qubits) + max(
            (sum(sum(map(qubits_to_hold, f.shape)) for f in term.factors) for term in self.terms),
            default=0,
        )
        if width > _WIDEST_STEP:
            raise CapacityError(
                f"{Argument('evolution', 'density')} on {self.size} rows needs {width} qubits to "
                f"simulate one step, over the limit of {_WIDEST_STEP}. Use fewer rows, a lower "
                f"{Argument('degree', text='DensityEvolution(degree=...)')}, or "
                f"{Argument('evolution', 'exact')}."
            )

    def _steps(self, time: float) -> int:
        return max(1, math.ceil(self.error_rate * time**2 * self.span / self.accuracy))


def density_covariance(
    options: DensityEvolution, kernel: Kernel, rows: ArrayLike, noise_variance: float
) -> DensityCovariance:
    """The evolution under kernel(rows) + noise_variance I, and bounds on that matrix."""
    rows, noise_variance = as_rows(rows, "rows"), check_number(noise_variance, "noise_variance", 0)
    factor = first_layer_factor(kernel, rows)
    polynomial = fit_polynomial(kernel, rows, options.degree)
    # The kernel's eigenvalues lie between 0 and its trace, and a row sum bounds their change.
    size = len(rows)
    drift = _GRID_MARGIN * size * polynomial.error
    lower = noise_variance - drift
    upper = noise_variance + drift + float(kernel.diag(rows).sum())
    if lower <= _LEAST_BOUND * noise_variance:
        raise InputError(
            f"At degree {options.degree} the polynomial is off the kernel by up to "
            f"{polynomial.error:.2g}, so on {size} rows the covariance could be singular. "
            f"Raise {Argument('noise_variance')} above {drift / (1 - _LEAST_BOUND):.2g}, raise "
            f"{_DEGREE}, scale the rows to equal norm, or use fewer rows."
        )
    terms = tuple(
        Term(coefficient / upper, powers, [factor] * sum(powers))
        for powers, coefficient in polynomial.coefficients.items()
    )
    identity = (noise_variance + polynomial.shift) / upper
    return DensityCovariance(
        PolynomialEvolution(size, terms, identity, _error_rate(terms, factor), options.accuracy),
        Spectrum(lower / upper, 1.0, (1,)),
        Embedding(size, 2 ** qubits_to_hold(size), upper, 0),
        polynomial.error,
    )


def _error_rate(terms: tuple[Term, ...], factor: Floats) -> float:
    """Bound a step's second-order error, from K0's diagonal alone."""
    weights = np.sum(factor**2, axis=1)
    size, largest = len(weights), float(weights.max() / weights.sum())
    norm = leak = 0.0
    for coefficient, (hadamard, left, right), copies in terms:
        row_sum = size * largest ** len(copies)
        norm += abs(coefficient) * row_sum
        if copies:
            # S acts only where the copies agree, so the mean of S^2 is as small as a row sum. A
            # lone diagonal side has `size` entries in a row of S, where the others have one.
            leak += coefficient**2 * row_sum * (1 if hadamard or (left and right) else size)
    return 2 * leak + norm**2
