"""Evolve under element-wise products of density matrices (Zhao et al. 2019, section 3.3)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from ketwise.algorithms._density.modified_swap import modified_swap_circuit
from ketwise.algorithms._density.purification import density_factor, purify
from ketwise.algorithms._inputs import Numbers, qubits_to_hold
from ketwise.core import Circuit, InputError
from ketwise.core.checks import check_integer, check_real

# The numbers of (hadamard, left, right) factors, as `modified_swap_circuit` takes them.
Powers = tuple[int, int, int]


class Term(NamedTuple):
    """A multiple of one product, and a factor F of each density matrix F F^H in it."""

    coefficient: float
    powers: Powers
    factors: Sequence[Numbers]


def hadamard_product_circuit(
    rho1: ArrayLike, rho2: ArrayLike, time: float, steps: int, *, controlled: bool = False
) -> Circuit:
    """Lemma 1: exp(-i time rho1 * rho2), the product taken element by element.

    The qubits are (control, data, helpers); the helpers start and end in 0. Each step uses one
    copy of each state, and the error falls as time^2 / steps.
    """
    return _pair_circuit((2, 0, 0), rho1, rho2, time, steps, controlled)


def diagonal_product_circuit(
    rho1: ArrayLike, rho2: ArrayLike, time: float, steps: int, *, controlled: bool = False
) -> Circuit:
    """Lemma 2: exp(-i time (p q^T + q p^T) / 2), where p and q are the two states' diagonals.

    For equal states that is the paper's outer product, which is not Hermitian otherwise. The
    qubits and the error are those of `hadamard_product_circuit`.
    """
    return _pair_circuit((0, 1, 1), rho1, rho2, time, steps, controlled)


def density_polynomial_circuit(
    rho: ArrayLike,
    coefficients: Mapping[Powers, float],
    time: float,
    steps: int,
    *,
    controlled: bool = False,
) -> Circuit:
    """Theorem 1: exp(-i time P), for a polynomial P in the entries of a density matrix.

    `coefficients` maps (h, a, b) to the coefficient of

        rho_jk^h (rho_jj^a rho_kk^b + rho_jj^b rho_kk^a) / 2

    which uses h + a + b copies in each step. The qubits and the error are those of
    `hadamard_product_circuit`.

    >>> rho = [[0.7, 0.3], [0.3, 0.3]]
    >>> density_polynomial_circuit(rho, {(2, 0, 0): 0.5}, time=1, steps=10).num_qubits
    4
    """
    factor = density_factor(rho, "rho")
    if not isinstance(coefficients, Mapping) or not all(
        isinstance(powers, tuple) and len(powers) == 3 for powers in coefficients
    ):
        raise InputError(
            "coefficients must map triples of powers to numbers, as in {(2, 0, 0): 0.5}; "
            f"got {coefficients!r}."
        )
    terms = []
    for powers, coefficient in coefficients.items():
        copies = sum(check_integer(power, "Each power") for power in powers)
        terms.append(Term(check_real(coefficient, "Each coefficient"), powers, [factor] * copies))
    return _repeated(len(factor), terms, time, steps, controlled)


def product_step(size: int, terms: Sequence[Term], delta: float, *, controlled: bool) -> Circuit:
    """One step of the Lie product formula, on the qubits (control, data, copies, purifier)."""
    width = qubits_to_hold(size)
    first_copy = int(controlled) + width
    first_purifier = first_copy + width * max((len(term.factors) for term in terms), default=0)
    purifiers = [qubits_to_hold(factor.shape[1]) for term in terms for factor in term.factors]
    step = Circuit(first_purifier + max(purifiers, default=0))
    for coefficient, (hadamard, left, right), factors in terms:
        for number, factor in enumerate(factors):
            state, start = purify(factor), first_copy + number * width
            purifier = range(first_purifier, first_purifier + state.num_qubits - width)
            step.append(state, [*range(start, start + width), *purifier])
            for qubit in purifier:
                step.reset(qubit)
        swap = modified_swap_circuit(
            size,
            coefficient * delta,
            hadamard=hadamard,
            left=left,
            right=right,
            controlled=controlled,
        )
        step.append(swap)
        for qubit in range(first_copy, swap.num_qubits):
            step.reset(qubit)
    return step


def _pair_circuit(
    powers: Powers, rho1: ArrayLike, rho2: ArrayLike, time: float, steps: int, controlled: bool
) -> Circuit:
    first, second = density_factor(rho1, "rho1"), density_factor(rho2, "rho2")
    if len(first) != len(second):
        raise InputError(f"rho1 and rho2 must be of one size; got {len(first)} and {len(second)}.")
    return _repeated(len(first), [Term(1.0, powers, [first, second])], time, steps, controlled)


def _repeated(
    size: int, terms: Sequence[Term], time: float, steps: int, controlled: bool
) -> Circuit:
    steps = check_integer(steps, "steps", 1)
    step = product_step(size, terms, check_real(time, "time") / steps, controlled=bool(controlled))
    return Circuit(step.num_qubits).repeat(step, steps)
