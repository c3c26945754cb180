"""The engine between two reads: gates and noise on states that are given."""

from ketwise.adapters._compile.lowering import lower, unroll
from ketwise.adapters._compile.passes import share_eigenbases
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.following import Evolve
from ketwise.adapters.local import noisy
from ketwise.adapters.local.repeats import expand_repeats
from ketwise.adapters.local.steps import Step, steps_of
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array


def evolver(program: Program, dense: bool) -> Evolve:
    width = program.num_qubits
    if dense:  # a density matrix's row qubits, and then its column qubits
        steps = [
            Step("multiply", matrix[None], tuple(axis for q in qubits for axis in (q, width + q)))
            for qubits, matrix in noisy.superoperators(lower(unroll(program.operations))[0])
        ]
    else:
        operations = share_eigenbases(expand_repeats(program.operations))
        steps = list(steps_of(operations, set(range(width))))
    axes = range(width * (1 + dense))

    def evolve(states: Array) -> Array:
        tensor = Tensor(states, axes)
        for step in steps:
            step.apply(tensor)
        return tensor.vectors(axes).reshape(len(states), -1)

    return evolve
