"""Find the programs of a batch that differ only in their gates' parameters."""

from collections.abc import Hashable, Sequence

from ketwise.adapters._compile.program import Program
from ketwise.core.gates import Diagonal, Multiplexed, Named, Unitary
from ketwise.core.native import Native
from ketwise.core.operation import Gate
from ketwise.core.structured import Evolve, Prepare

_SHAPED_BY_NAME = {Named, Native, Diagonal, Multiplexed, Unitary, Evolve}


def group_by_shape(programs: Sequence[Program]) -> list[list[int]]:
    """The indices of programs that differ only in their gates' parameters."""
    if len(programs) == 1:
        return [[0]]
    groups: dict[Hashable, list[int]] = {}
    group: list[int] = []
    for index, program in enumerate(programs):
        if not group or not _same_shape(program, programs[index - 1]):
            shapes = [
                (_shape(gate), targets, controls) for gate, targets, controls in program.operations
            ]
            group = groups.setdefault((program.num_qubits, program.measured, *shapes), [])
        group.append(index)
    return list(groups.values())


def _same_shape(a: Program, b: Program) -> bool:
    """Quick for neighbours in a batch, which often share most of their operation objects."""
    if (a.num_qubits, a.measured) != (b.num_qubits, b.measured) or len(a.operations) != len(
        b.operations
    ):
        return False
    for one, other in zip(a.operations, b.operations, strict=True):
        if one is not other and (one[1:] != other[1:] or _shape(one[0]) != _shape(other[0])):
            return False
    return True


def _shape(gate: Gate) -> Hashable:
    if type(gate) in _SHAPED_BY_NAME:
        return gate.name
    if isinstance(gate, Prepare):
        return gate.name, gate.adjoint, gate.vector.dtype.kind
    return gate
