"""The inverse of a band, as the polynomial of a block encoding that takes the fewest gates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._banded import polynomials, symbol
from ketwise.algorithms._banded.encoding import FLAG, TEST, BlockEncoding
from ketwise.algorithms._banded.matrix import MOST_DIAGONALS, BandedMatrix, as_banded
from ketwise.algorithms._banded.states import load
from ketwise.algorithms._banded.symbol import Band
from ketwise.algorithms._inputs import Floats, Numbers, as_vector, check_number
from ketwise.algorithms._linear.clock import SMALLEST_TOL
from ketwise.algorithms._linear.spectrum import SingularMatrixError, check_bounds
from ketwise.core import CapacityError, Circuit, InputError
from ketwise.core.errors import Argument

MOST_STEPS = 10_000
_SHARE = 0.99  # of the tolerance, for the polynomial; the rest is for rounding
_MARGIN = 0.01  # of the least eigenvalue; it keeps a square root's zeros off the unit circle


class _Plan(NamedTuple):
    """The encoded matrix M gives `offset + M^dagger M`, whose eigenvalues start at `low`."""

    encoding: BlockEncoding
    offset: float
    low: float
    terms: int
    error: float = 0.0

    @property
    def degree(self) -> int:
        return 2 * self.terms - 2 + self.encoding.square

    def eigenvalue(self, x: Floats) -> Floats:
        return self.offset + (self.encoding.norm * x) ** 2


class BandedInverse:
    """Circuits in which `constant` times A^-1 acts on a vector. They never see A's entries.

    A definite band is c + Q^dagger Q for a band Q of half its width, so its inverse is an even
    polynomial of Q, whose degree grows with the square root of the condition number. Any other
    takes an odd polynomial of A^dagger, whose degree grows with the condition number itself.
    """

    clock_qubits = 0

    def __init__(
        self, band: Band, size: int, periodic: bool, tol: float, spectrum: Any = None, fix: str = ""
    ) -> None:
        if not band:
            raise SingularMatrixError("The matrix is singular: all its diagonals are 0.")
        self.size, self.solution_states = size, range(size)
        # In these units nothing overflows, and a definite band is positive.
        self._unit = max(map(abs, band.values())) * (-1 if band.get(0, 0).real < 0 else 1)
        band = {d: value / self._unit for d, value in band.items()}
        low, high = self._bounds(band, periodic, spectrum)
        self.spectrum = low * abs(self._unit), high * abs(self._unit)
        plans = _plans(band, size, periodic, low, _SHARE * tol)
        self._plan = plan = min(plans, key=lambda plan: plan.encoding.gates_for(plan.degree))
        if plan.degree > MOST_STEPS:
            raise CapacityError(
                f"With a condition number of up to {high / low:.3g}, the inverse takes a "
                f"polynomial of degree {plan.degree:,}, and the limit is {MOST_STEPS:,}. "
                + (fix or f"Use a looser {Argument('tol')}, or a better conditioned matrix.")
            )
        self.queries, top = plan.degree, float(plan.eigenvalue(np.ones(1))[0])
        inverse, residual = polynomials.reciprocal(plan.low, top, plan.terms)
        odd, norm = plan.encoding.square, plan.encoding.norm
        sign = math.copysign(1, self._unit)
        self._phases = polynomials.phases_of(
            lambda x: sign * (norm * x) ** odd * inverse(plan.eigenvalue(x)), plan.degree
        )
        self.constant = self._phases.scale * abs(self._unit)
        self.error_bound = residual + plan.error / low + high * self._phases.error

    def inner_product_circuit(
        self, u: Numbers | None, v: Numbers | None, *, measure_data: bool = False
    ) -> Circuit:
        """The mean of Z on the first bit, where the second is 1, is `constant` Re <u|A^-1|v>.

        Both vectors are normalised, and None is the uniform one.
        """
        return self._interfering(self._transform, u, v, measure_data)

    def logarithm(self, tol: float) -> tuple[Callable[[Numbers], Circuit], float]:
        """For a positive band: circuits as above for <v|log A|v>, and their constant."""
        plan = self._plan
        if plan.encoding.square or plan.offset <= 0:
            raise InputError(f"The likelihood needs a larger {Argument('noise_variance')} here.")
        top = float(plan.eigenvalue(np.ones(1))[0])
        degree = 2 * polynomials.terms_for_reciprocal(plan.offset, top, tol)
        phases = polynomials.phases_of(lambda x: np.log(self._unit * plan.eigenvalue(x)), degree)
        transform = plan.encoding.transform(phases.angles)
        return lambda v: self._interfering(transform, v, v, False), phases.scale

    @cached_property
    def _transform(self) -> Circuit:
        return self._plan.encoding.transform(self._phases.angles)

    def _interfering(
        self, transform: Circuit, u: Numbers | None, v: Numbers | None, measure_data: bool
    ) -> Circuit:
        encoding = self._plan.encoding
        circuit = Circuit(encoding.num_qubits).h(TEST)
        (first, turn), (second, other_turn) = (load(w, self.size) for w in (v, u))
        alike = first == second
        circuit.append(first, encoding.data, controls=[TEST] * (not alike))
        circuit.phase(turn - other_turn, TEST).append(transform)
        if not alike:  # last, so that a batch with one v shares all the rest
            circuit.x(TEST).append(second, encoding.data, controls=[TEST]).x(TEST)
        for qubit in encoding.work:
            circuit.x(qubit)
        circuit.x(FLAG, controls=encoding.work).h(TEST)
        return circuit.measure([TEST, FLAG, *(encoding.data if measure_data else ())])

    def _bounds(self, band: Band, periodic: bool, spectrum: Any) -> tuple[float, float]:
        low, high = (
            symbol.least_singular_value(band, self.size, periodic),
            sum(map(abs, band.values())),
        )
        if spectrum is not None:
            given, _ = check_bounds(spectrum, abs(self._unit))
            if given > math.hypot(*map(abs, band.values())) * (1 + 1e-12):
                raise InputError(
                    f"{Argument('spectrum')} starts at {given * abs(self._unit):g}, above this "
                    "matrix's smallest singular value. Lower it."
                )
            low = max(low, given)
        if low > 1e-13 * high:
            return low, high
        if periodic:
            raise SingularMatrixError("The matrix is singular. Add a multiple of the identity.")
        raise InputError(
            "This band is not diagonally dominant, and as it grows its smallest singular value may "
            "come as near 0 as you like, so its diagonals give no bound on that value. If you "
            f"know bounds on its singular values, give them as {Argument('spectrum')}."
        )


def _plans(band: Band, size: int, periodic: bool, low: float, tol: float) -> Iterator[_Plan]:
    adjoint = {-d: value.conjugate() for d, value in band.items()}
    encoding = BlockEncoding(adjoint, size, periodic, square=True)
    terms = polynomials.terms_for_reciprocal(low**2, encoding.norm**2, tol)
    yield _Plan(encoding, 0.0, low**2, terms)
    if periodic and 2 * min(band) == -size:  # one diagonal is both the highest and the lowest
        band = {**band, **dict.fromkeys([size // 2, -size // 2], band[min(band)] / 2)}
    if not symbol.is_hermitian(band) or max(band) > MOST_DIAGONALS // 2 * (math.gcd(*band) or 1):
        return
    # Further below 0, the polynomial would be large where the matrix has no eigenvalue.
    if (least := symbol.least_real_part(band)) > -_MARGIN * low:
        offset = least - _MARGIN * low
        root, error = symbol.square_root({**band, 0: band[0] - offset})
        encoding = BlockEncoding(root, size, periodic, square=False)
        terms = polynomials.terms_for_reciprocal(low, offset + encoding.norm**2, tol)
        if error < 0.005 * tol * low:
            yield _Plan(encoding, offset, low, terms, error)


def inverse_of(A: BandedMatrix, tol: float, spectrum: Any) -> BandedInverse:
    tol = check_number(tol, "tol", SMALLEST_TOL, 1)
    return BandedInverse(A.diagonals, A.size, A.periodic, tol, spectrum)


def banded_circuit(
    A: Any,
    b: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
    spectrum: tuple[float, float] | None = None,
) -> Circuit:
    """The circuit that `solve` runs for a banded matrix. Nothing is run, and nothing is dense.

    Without `b` it is all ones, which takes few gates at any size. Any other `b` takes a few gates
    for each of its entries.

    >>> from ketwise.algorithms import BandedMatrix
    >>> banded_circuit(BandedMatrix({0: 2.5, 1: -1, -1: -1}, size=2**20), tol=1e-3).num_qubits
    25
    """
    A = as_banded(A)
    vector = None if b is None else as_vector(b, "b", A.size)
    if vector is not None and not vector.any():
        raise InputError("No state holds b = 0, and its solution is 0. Give another b.")
    return inverse_of(A, tol, spectrum).inner_product_circuit(None, vector, measure_data=True)
