"""Exact simulation of noisy gates, on a density matrix held as real numbers.

Each qubit has the orthonormal basis |0><0|, |1><1|, X / sqrt 2, Y / sqrt 2, on two binary axes.
A gate and its noise are then one real matrix, and an untouched qubit is an absent pair of axes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.pure import WORKING_COPIES, require_results, sweep
from ketwise.adapters.local.steps import Step
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.channels import RESETTING, Channel
from ketwise.core.checks import Array
from ketwise.core.errors import Argument
from ketwise.core.gates import Named
from ketwise.core.memory import require_memory
from ketwise.core.operation import Gate, Operation, Qubits

_ROOT = 0.5**0.5
_BASIS = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, _ROOT, _ROOT, 0], [0, -_ROOT, _ROOT, 0]])
_BASIS = _BASIS * np.array([[1], [1], [1], [1j]])  # a row for each matrix, flattened
_PAIR = np.einsum("aij,bkl->abikjl", *[_BASIS.reshape(4, 2, 2)] * 2).reshape(16, 16)
_IDENTITY = np.eye(4)
BYTES = 8 * WORKING_COPIES  # for each entry of the density matrix


def probabilities(stack: Stack) -> Array:
    """Of a stack with one row."""
    tensor, measured = _final(stack.operations), stack.measured
    require_results(1, len(measured), WORKING_COPIES)  # idle qubits count here
    populations = tensor.axes()[(0, *[slice(None) if axis % 2 else 0 for axis in tensor.order])]
    diagonal = Tensor(populations.reshape(1, -1), [axis // 2 for axis in tensor.order if axis % 2])
    return diagonal.marginal(diagonal.data, measured).clip(min=0)


def density_matrix(operations: Sequence[Operation], num_qubits: int) -> Array:
    tensor = _final(operations)
    tensor.data = tensor.data.astype(complex)
    for q in range(num_qubits):
        tensor.multiply(_BASIS.T[None], _axes((q,)))
    order = [*range(0, 2 * num_qubits, 2), *range(1, 2 * num_qubits, 2)]
    return tensor.vectors(order).reshape(1 << num_qubits, -1)


def _final(operations: Sequence[Operation]) -> Tensor:
    width = len(qubits_of(operations))
    require_memory(
        BYTES << 2 * width,
        f"The density matrix of {width} noisy qubits",
        f"Give {Argument('shots')}, which need only a state vector, or use a smaller circuit.",
    )
    steps = [
        Step("multiply", matrix[None], _axes(qubits)) for qubits, matrix in _blocks(operations)
    ]
    ((_, tensor),) = sweep(steps, 1, 2 * width, float)
    return tensor


def superoperators(operations: Sequence[Operation]) -> Iterator[tuple[Qubits, Array]]:
    """Merged, and for a matrix's own entries: each qubit's row axis, then its column axis."""
    for qubits, matrix in _blocks(operations):
        basis = _BASIS if len(qubits) == 1 else np.kron(_BASIS, _BASIS)
        yield qubits, basis.T @ matrix @ basis.conj()


def _axes(qubits: Qubits) -> Qubits:
    return tuple(2 * q + half for q in qubits for half in (0, 1))


def _blocks(operations: Sequence[Operation]) -> Iterator[tuple[Qubits, Array]]:
    """Merge all that acts on one pair of qubits, and on its members before and after."""
    pairs: list[Qubits] = []
    matrices: list[Array] = []
    last: dict[int, int] = {}
    alone: dict[int, Array] = {}

    def on_pair(a: int, b: int) -> Array:
        first, second = alone.pop(a, _IDENTITY), alone.pop(b, _IDENTITY)
        return np.asarray(first[:, None, :, None] * second[None, :, None, :]).reshape(16, 16)

    for op in operations:
        qubits, matrix = op.qubits, _transfer(op)
        if len(qubits) == 1:
            alone[qubits[0]] = matrix @ alone[qubits[0]] if qubits[0] in alone else matrix
            continue
        a, b = qubits
        if a in alone or b in alone:
            matrix = matrix @ on_pair(a, b)
        if (index := last.get(a, -1)) == last.get(b):
            if pairs[index] != qubits:
                matrix = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
            matrices[index] = matrix @ matrices[index]
        else:
            last[a] = last[b] = len(pairs)
            pairs.append(qubits)
            matrices.append(matrix)
    yield from zip(pairs, matrices, strict=True)
    yield from (((q,), matrix) for q, matrix in alone.items())


def _transfer(op: Operation) -> Array:
    """What `op` does to the coefficients of a density matrix."""
    gate = op.gate
    if not gate.is_unitary or (isinstance(gate, Named) and not gate.angles):
        return _cached_transfer(gate, len(op.controls))
    if gate.axis == "z" and isinstance(gate, Named) and not op.controls:  # half of a device's gates
        cos, sin = math.cos(gate.angle), math.sin(gate.angle)
        turn = _IDENTITY.copy()
        turn[2, 2], turn[2, 3], turn[3, 2], turn[3, 3] = cos, -sin, sin, cos
        return turn
    return _of_kraus(op.matrix()[None])


@lru_cache(4096)
def _cached_transfer(gate: Gate, controls: int) -> Array:
    if gate.is_unitary:
        return _of_kraus(Operation(gate, (), (0,) * controls).matrix()[None])
    return _of_kraus((gate if isinstance(gate, Channel) else RESETTING).kraus)


def _of_kraus(kraus: Array) -> Array:
    basis = _BASIS if kraus.shape[1] == 2 else _PAIR
    action = np.einsum("kij,klm->iljm", kraus, kraus.conj()).reshape(basis.shape)
    return np.ascontiguousarray((basis.conj() @ action @ basis.T).real)
