"""Gates that keep their structure: Fourier transform, preparation, evolution and repetition."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ketwise.core.checks import Array, check_array, qubits_for
from ketwise.core.errors import CapacityError, InputError
from ketwise.core.gates import SWAP, Diagonal, H, Multiplexed, Named, in_basis
from ketwise.core.operation import Gate, Operation, Qubits, inverted, product
from ketwise.core.pickles import build, kind_of

MAX_UNROLLED = 1_000_000


class Fourier(Gate):
    """|j> -> sum over k of exp(2 pi i j k / N) |k> / sqrt(N), or its inverse."""

    name = "qft"

    def __init__(self, num_qubits: int, adjoint: bool = False) -> None:
        self.num_qubits = num_qubits
        self.adjoint = adjoint

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.num_qubits, self.adjoint)

    def matrix(self) -> Array:
        size = 1 << self.num_qubits
        turns = np.outer(range(size), range(size)) % size / size
        entries: Array = np.exp((-2j if self.adjoint else 2j) * np.pi * turns) / math.sqrt(size)
        return entries

    def inverse(self) -> Gate:
        return Fourier(self.num_qubits, not self.adjoint)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation]:
        if len(targets) * (len(targets) + 1) // 2 > MAX_UNROLLED:
            raise CapacityError(
                f"A Fourier transform on {len(targets):,} qubits takes over {MAX_UNROLLED:,} "
                "gates. Use fewer qubits."
            )
        operations = []
        for i, target in enumerate(targets):
            operations.append(Operation(H, (target,), controls))
            for distance, other in enumerate(targets[i + 1 :], start=1):
                gate = Named("phase", math.ldexp(math.pi, -distance))
                operations.append(Operation(gate, (target,), (*controls, other)))
        for i in range(len(targets) // 2):
            operations.append(Operation(SWAP, (targets[i], targets[-1 - i]), controls))
        return inverted(operations) if self.adjoint else operations


class Prepare(Gate):
    """The tree of RY rotations, then phases, that takes |0...0> to the unit vector `vector`.

    The tree fixes the whole unitary, so it acts alike on any input on every backend.
    """

    name = "prepare"

    def __init__(self, vector: Any, adjoint: bool = False) -> None:
        self.vector = np.asarray(vector)
        self.adjoint = adjoint
        self.num_qubits = len(self.vector).bit_length() - 1

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.vector, self.adjoint)

    def matrix(self) -> Array:
        return product(self.decompose(tuple(range(self.num_qubits)), ()), self.num_qubits)

    def inverse(self) -> Gate:
        return Prepare(self.vector, not self.adjoint)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation]:
        operations = []
        weights = self.vector  # the last rotations give a real vector its signs
        if np.iscomplexobj(weights):
            operations.append(Operation(Diagonal(np.angle(weights)), targets, controls))
            weights = np.abs(weights)
        for width in range(len(targets), 0, -1):
            low, high = weights[0::2] + 0.0, weights[1::2] + 0.0  # arctan2 tells -0.0 from 0.0
            level = Multiplexed("y", 2 * np.arctan2(high, low))
            operations.insert(0, Operation(level, targets[:width], controls))
            weights = np.hypot(low, high)
        return inverted(operations) if self.adjoint else operations


class Hamiltonian:
    """A Hermitian matrix. Evolutions that share one also share its diagonalisation.

    Examples:
        >>> Hamiltonian([[0, 1], [1, 0]]).eigensystem[0].round(6).tolist()
        [-1.0, 1.0]
    """

    def __init__(self, matrix: ArrayLike) -> None:
        entries = check_array(matrix, "A Hamiltonian", ndim=2)
        if entries.shape[0] != entries.shape[1]:
            raise InputError(f"A Hamiltonian must be square, got shape {entries.shape}.")
        self.num_qubits = qubits_for(len(entries), "a Hamiltonian")
        largest = float(np.abs(entries).max())
        if np.abs(entries - entries.conj().T).max() > 1e-10 * largest:
            raise InputError("A Hamiltonian must be Hermitian; use (H + H.conj().T) / 2.")
        self.matrix = entries
        self.norm_bound = largest * len(entries)

    @cached_property
    def eigensystem(self) -> tuple[Array, Array]:
        """The eigenvalues, ascending, and the eigenvectors as columns. Found classically."""
        values, vectors = np.linalg.eigh(self.matrix)
        return values, vectors

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Hamiltonian) and np.array_equal(self.matrix, other.matrix)
        )

    def __hash__(self) -> int:
        return hash(self.num_qubits)

    def __reduce__(self) -> tuple[Any, ...]:
        return build, (kind_of(type(self)), self.matrix)

    def __repr__(self) -> str:
        return f"Hamiltonian({self.matrix.tolist()})"


class Evolve(Gate):
    """exp(-i H time)."""

    name = "evolve"
    is_evolution = True

    def __init__(self, hamiltonian: Hamiltonian, time: float) -> None:
        self.hamiltonian = hamiltonian
        self.time = time
        self.num_qubits = hamiltonian.num_qubits

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.hamiltonian, self.time)

    def matrix(self) -> Array:
        values, vectors = self.hamiltonian.eigensystem
        entries: Array = (vectors * np.exp(-1j * self.time * values)) @ vectors.conj().T
        return entries

    def inverse(self) -> Gate:
        return Evolve(self.hamiltonian, -self.time)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation]:
        values, vectors = self.hamiltonian.eigensystem
        return in_basis(vectors, -self.time * values, targets, controls)


class Repeat(Gate):
    """`body`, a sequence of operations on qubits 0 to `num_qubits` - 1, `count` times over."""

    name = "repeat"

    def __init__(self, body: Iterable[Operation], num_qubits: int, count: int) -> None:
        self.body = tuple(body)
        self.num_qubits = num_qubits
        self.count = count
        self.is_unitary = all(operation.gate.is_unitary for operation in self.body)
        self.length: int = count * unrolled_length(self.body)
        inner = [op.gate.nesting for op in self.body if isinstance(op.gate, Repeat)]
        self.nesting: int = 1 + max(inner, default=0)

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.body, self.num_qubits, self.count)

    def matrix(self) -> Array:
        return np.linalg.matrix_power(product(self.body, self.num_qubits), self.count)

    def inverse(self) -> Gate:
        return Repeat(inverted(self.body), self.num_qubits, self.count)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation]:
        if self.length > MAX_UNROLLED:
            raise CapacityError(
                f"A block repeated {self.count:,} times unrolls to {self.length:,} operations, "
                f"over the limit of {MAX_UNROLLED:,}. Use fewer steps, or backend 'local' without "
                "noise, which raises a narrow block to a power instead."
            )
        once = [operation.moved(targets, controls) for operation in self.body]
        return once * self.count if once else []


def unrolled_length(operations: Iterable[Operation]) -> int:
    return sum(op.gate.length if isinstance(op.gate, Repeat) else 1 for op in operations)
