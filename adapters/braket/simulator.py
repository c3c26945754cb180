"""Run programs on the two engines of Braket's local simulator.

The engines are given their operations directly. `LocalSimulator` would print each circuit as
OpenQASM and parse it back, which takes far longer than simulating it.
"""

from __future__ import annotations

import threading
from functools import cache
from typing import Any

import numpy as np
from braket.default_simulator import (
    DensityMatrixSimulation,
    StateVectorSimulation,
    gate_operations,
    noise_operations,
)

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.program import Program, pure_if_cheaper
from ketwise.adapters._stages.following import Evolve, as_one_state
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.braket.dynamic import with_feed_forward
from ketwise.adapters.braket.translation import (
    GATE_CLASSES,
    WRITTEN_GATES,
    braket_noise,
    to_braket,
    to_text,
)
from ketwise.core.checks import Array
from ketwise.core.errors import CapacityError
from ketwise.core.gates import Named
from ketwise.core.memory import SMALLER, require_memory
from ketwise.core.operation import Operation

# The sizes that braket_sv and braket_dm declare, but do not enforce.
WIDEST_STATE = 26
WIDEST_DENSITY = 13
_BYTES_PER_ENTRY = 80  # the array, its work buffers and a product
# Braket's kernels are Numba's, whose thread pool ends the process if two threads enter it.
_ONE_AT_A_TIME = threading.Lock()


class BraketBackend(Adapter):
    """Always exact. Braket takes no seed, so shots are drawn from its probabilities."""

    _in_process = True
    gate_set = GateSet(WRITTEN_GATES.names, WRITTEN_GATES.widest_unitary, widest_diagonal=7)
    capabilities = frozenset(
        {"exact", "seed", "reset", "noise", "state", "density", "feed-forward"}
    )
    applies_resets = True

    def translate(self, program: Program) -> Any:
        if program.is_dynamic:
            return with_feed_forward(program)
        if device := self.pipeline.device:  # which has no fresh qubits to offer
            return to_braket(program, natives=device.native_gates)
        return to_braket(_cheapest(program))

    def export(self, program: Program) -> str:
        native = self.translate(program)
        return f"{native.source}\n" if program.is_dynamic else to_text(native)

    def simulate(self, program: Program) -> Array:
        program = _cheapest(program)
        # Braket's own Probability permutes three or more targets wrongly unless they are sorted.
        table = np.reshape(_evolved(program).probabilities, (2,) * program.num_qubits)
        return np.ravel(np.einsum(table, range(program.num_qubits), program.measured))

    def simulate_state(self, program: Program) -> Array:
        return np.asarray(_evolved(program).state_vector)

    def simulate_density(self, program: Program) -> Array:
        _check_size(program)
        return np.asarray(_evolved(program).density_matrix)

    def _evolver(self, program: Program, dense: bool) -> Evolve:
        """The engines have no public way to start from a state."""
        width, size = program.num_qubits, 1 << program.num_qubits

        @cache
        def operations(first: int) -> list[Any]:
            return [_operation(op.moved(range(first, first + width))) for op in program.operations]

        def pure(state: Array) -> Array:
            simulation = StateVectorSimulation(len(state).bit_length() - 1, shots=0, batch_size=1)
            simulation._state_vector = state
            with _ONE_AT_A_TIME:
                simulation.evolve(operations(simulation.qubit_count - width))
            return np.asarray(simulation.state_vector)

        def mixed(row: Array) -> Array:
            simulation = DensityMatrixSimulation(width, shots=0)
            simulation._density_matrix = row.reshape(size, size)
            with _ONE_AT_A_TIME:
                simulation.evolve(operations(0))
            return np.ravel(simulation.density_matrix)

        if dense:
            return lambda rows: np.array([mixed(row) for row in rows])
        return lambda rows: as_one_state(rows, pure)

    def check_size(self, program: Program, shots: int | None) -> None:
        _check_size(_cheapest(program))


def _cheapest(program: Program) -> Program:
    if program.num_qubits > WIDEST_DENSITY and not program.has_channels:
        return program.without_resets()
    return pure_if_cheaper(program, _BYTES_PER_ENTRY)


def _check_size(program: Program) -> None:
    width, mixed = program.num_qubits, program.is_mixed
    kind, widest = ("density matrix", WIDEST_DENSITY) if mixed else ("state vector", WIDEST_STATE)
    fix = SMALLER + mixed * " Or sample it on 'local' or 'qiskit:aer'."
    if width > widest:
        raise CapacityError(
            f"This circuit needs {width} qubits, but Braket's {kind} simulator takes at most "
            f"{widest}. {fix}"
        )
    require_memory(_BYTES_PER_ENTRY << (1 + mixed) * width, f"The {kind} of {width} qubits", fix)


def _evolved(program: Program) -> Any:
    if program.is_mixed:
        simulation = DensityMatrixSimulation(program.num_qubits, shots=0)
    else:
        simulation = StateVectorSimulation(program.num_qubits, shots=0, batch_size=1)
    operations = [_operation(op) for op in program.operations]
    with _ONE_AT_A_TIME:
        simulation.evolve(operations)
    return simulation


def _operation(op: Operation) -> Any:
    if not op.gate.is_unitary:
        return noise_operations.Kraus(op.qubits, braket_noise(op).to_matrix())
    if isinstance(op.gate, Named):
        kind = gate_operations.BRAKET_GATES[GATE_CLASSES[op.name].lower()]
        return kind(op.qubits, *op.gate.angles)
    return gate_operations.Unitary(op.qubits, op.matrix())
