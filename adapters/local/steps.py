"""Turn operations into steps: the numbers that one kernel needs, ready for a stack of circuits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, cast

import numpy as np

from ketwise.adapters._compile.stacking import members, stack_operations
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.gates import Multiplexed
from ketwise.core.operation import Gate, Operation, Qubits
from ketwise.core.structured import Fourier, Prepare

_WORTH_A_TANGENT = 256  # angles
_IN_CACHE = 2**13


class Step(NamedTuple):
    """`table` has a row for each circuit of the stack, or one row that all share."""

    kind: Literal["multiply", "scale", "rotate", "fourier", "load"]
    table: Array
    targets: Qubits
    controls: Qubits = ()

    @property
    def qubits(self) -> Qubits:
        return self.controls + self.targets

    def apply(self, tensor: Tensor, rows: slice = slice(None)) -> None:
        kind, table, targets, controls = self
        if len(table) > 1:
            table = table[rows]
        if kind == "multiply":
            tensor.controlled(lambda t: t.multiply(table, targets), targets, controls, len(table))
        elif kind == "scale":
            tensor.scale(table, targets, controls)
        elif kind == "rotate":
            tensor.rotate(table.real, table.imag, targets, controls)
        elif kind == "fourier":
            tensor.controlled(lambda t: t.fourier(targets, table[0].imag < 0), targets, controls)
        else:
            tensor.load(table, targets)

    def conjugate(self) -> Step:
        """The step with the complex conjugate matrix."""
        return self if self.kind == "rotate" else self._replace(table=self.table.conj())


class _LateTurns:
    """Stands in for a large table of phase factors, whose rows are made as a chunk needs them."""

    dtype = np.dtype(complex)

    def __init__(self, gates: Sequence[Gate]) -> None:
        self.gates = gates

    def __len__(self) -> int:
        return len(self.gates)

    def __getitem__(self, rows: slice) -> Array:
        return _turns(np.array([gate.diagonal_phases() for gate in self.gates[rows]]))

    def conj(self) -> _LateTurns:
        return _LateTurns([gate.inverse() for gate in self.gates])


def steps_of(operations: Iterable[Operation], touched: set[int]) -> Iterator[Step]:
    """The steps for unitary `operations`. `touched` holds the qubits in use, and is kept up."""
    for op in operations:
        gate, targets, controls = op
        gates = members(gate)
        first = gates[0]
        if gate.is_diagonal and len(gates) > 1 and len(gates) << len(targets) > _IN_CACHE:
            yield Step("scale", cast(Array, _LateTurns(gates)), targets, controls)
        elif gate.is_diagonal:
            yield Step("scale", _turns(np.atleast_2d(gate.diagonal_phases())), targets, controls)
        elif isinstance(first, Multiplexed):
            yield Step("rotate", _turns(np.stack([g.angles for g in gates]) / 2), targets, controls)
        elif isinstance(first, Fourier):
            yield Step("fourier", np.array([-1j if first.adjoint else 1j]), targets, controls)
        elif not isinstance(first, Prepare):
            matrices = gate.matrix().reshape(len(gates), 1 << len(targets), -1)
            yield Step("multiply", real_if_possible(matrices), targets, controls)
        elif first.adjoint or controls or not touched.isdisjoint(targets):
            tree = stack_operations([g.decompose(targets, controls) for g in gates])
            yield from steps_of(tree, touched)
        else:
            yield Step("load", np.stack([g.vector for g in gates]), targets)
        touched.update(op.qubits)


def real_if_possible(matrices: Array) -> Array:
    if matrices.dtype.kind == "c" and np.count_nonzero(matrices.imag):
        return matrices
    return np.ascontiguousarray(matrices.real)


def _turns(angles: Array) -> Array:
    """exp(i angles). One tangent gives both parts, and NumPy vectorises it, unlike the sine."""
    if angles.size < _WORTH_A_TANGENT:
        return np.exp(1j * angles)
    flat, turns = angles.ravel(), np.empty(angles.size, complex)
    for start in range(0, len(flat), _IN_CACHE):
        part = slice(start, start + _IN_CACHE)
        tangents = np.tan(0.5 * flat[part])
        scales = 2 / (1 + tangents * tangents)
        np.subtract(scales, 1, out=turns[part].real)
        np.multiply(scales, tangents, out=turns[part].imag)
    return turns.reshape(angles.shape)
