"""Run programs on Qiskit Aer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix, SaveProbabilities, SaveStatevector, SetStatevector

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.program import Program, pure_if_cheaper
from ketwise.adapters._compile.shapes import group_by_shape
from ketwise.adapters._stages.following import Evolve, as_one_state
from ketwise.adapters._stages.stage import Run
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.qiskit.translation import as_sweep, exact_circuit, sampling_job
from ketwise.core.checks import Array
from ketwise.core.errors import Argument, BackendError
from ketwise.core.gates import Diagonal
from ketwise.core.memory import SMALLER, collector_paused, memory_limit, require_memory
from ketwise.core.native import NATIVE
from ketwise.core.result import Result

# Only gates that the state vector and the density matrix methods both have.
_ONE_QUBIT = ("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "phase")
_WIDER = ("cx", "cy", "cz", "cphase", "swap", "ecr", "ccx")
_OPTIONS = {
    "precision": "double",
    "enable_truncation": False,
    "zero_threshold": 0.0,
    "fusion_enable": False,  # it can get a diagonal wrong
}
_FUSION: dict[str, Any] = {"fusion_enable": True, "fusion_threshold": 1, "fusion_max_qubit": 2}
_NARROWEST_FUSED = 5
_BYTES_PER_ENTRY = 32  # Aer's array, and room for what is read from it
_TRAJECTORY_OVERHEAD = 512  # a gate's fixed cost in one trajectory, in amplitudes
_MUCH_SLOWER = 4


class AerBackend(Adapter):
    """Exact on a state vector or density matrix; by trajectories where that costs far more."""

    gate_set = GateSet(
        frozenset({*_ONE_QUBIT, *_WIDER, *NATIVE}), widest_unitary=12, widest_diagonal=20
    )
    capabilities = frozenset(
        {"exact", "seed", "reset", "noise", "state", "density", "feed-forward"}
    )
    applies_resets = True
    applies_readout = True
    _in_process = True

    def translate(self, program: Program) -> QuantumCircuit:
        return exact_circuit(program)

    def simulate(self, program: Program) -> Array:
        return self.run_programs([program], None, [0])[0].probabilities

    def run_programs(
        self, programs: Sequence[Program], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        results: dict[int, Result] = {}
        exact: dict[int, Program] = {}
        for index, program in enumerate(programs):
            program = pure_if_cheaper(program, _BYTES_PER_ENTRY)
            if shots is not None and _prefers_trajectories(program, shots):
                results[index] = _sample(program, shots, seeds[index])
            else:
                exact[index] = program
        for index, data in zip(exact, _run_exactly(list(exact.values())), strict=True):
            results[index] = Result(np.maximum(data["probabilities"], 0))
        return [results[index] for index in range(len(programs))]

    def simulate_state(self, program: Program) -> Array:
        save = SaveStatevector(program.num_qubits, label="saved")
        state = _saved(program, save, "statevector")
        return np.asarray(state * np.exp(-1j * program.phase))

    def simulate_density(self, program: Program) -> Array:
        save = SaveDensityMatrix(program.num_qubits, label="saved")
        return _saved(program, save, _method(program))

    def _follows(self, run: Run) -> bool:
        return run.program.is_dynamic and run.shots is None  # Aer samples them itself

    def _evolver(self, program: Program, dense: bool) -> Evolve:
        body, size = exact_circuit(program, measure=False).reverse_bits(), 1 << program.num_qubits

        def between(start: Instruction, save: Instruction) -> QuantumCircuit:
            circuit = QuantumCircuit(start.num_qubits)
            circuit.append(start, circuit.qubits)
            circuit.compose(body, range(body.num_qubits), inplace=True)
            circuit.append(save, circuit.qubits)
            return circuit

        def pure(state: Array) -> Array:
            start = SetStatevector(state)
            circuit = between(start, SaveStatevector(start.num_qubits, label="saved"))
            return np.asarray(_run([circuit], "statevector")[0]["saved"])

        def mixed(rows: Array) -> Array:
            # Unlike SetDensityMatrix, this takes a trace below 1, and finds no eigenvalues.
            starts = [
                Instruction("set_density_matrix", body.num_qubits, 0, [row.reshape(size, size)])
                for row in rows
            ]
            save = SaveDensityMatrix(body.num_qubits, label="saved")
            found = _run([between(start, save) for start in starts], "density_matrix")
            return np.array([np.ravel(data["saved"]) for data in found])

        return mixed if dense else lambda rows: as_one_state(rows, pure)

    def check_size(self, program: Program, shots: int | None) -> None:
        program = pure_if_cheaper(program, _BYTES_PER_ENTRY)
        width = program.num_qubits
        kind, axes, fix = "state", width, SMALLER
        if shots is None and _is_mixed(program):
            kind, axes = "density matrix", 2 * width
            fix = f"Give {Argument('shots')}, so that Aer can run trajectories. Or: {fix}"
        require_memory(_BYTES_PER_ENTRY << axes, f"The {kind} of {width} qubits", fix)


@collector_paused()  # a bounded batch, whose translation would otherwise set off full collections
def _run_exactly(programs: Sequence[Program]) -> list[dict[str, Any]]:
    """One call for each sweep, and one for all the other programs of each method."""
    found: dict[int, dict[str, Any]] = {}
    others: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for group in group_by_shape(programs):
        first = programs[group[0]]
        if _fuses(first) or (sweep := as_sweep([programs[i] for i in group])) is None:
            for i in group:
                others[_method(programs[i]), _fuses(programs[i])].append(i)
            continue
        template, values = sweep
        options = {"parameter_binds": [values], "runtime_parameter_bind_enable": True}
        found.update(
            zip(group, _run([_saving(template)], _method(template), 1, **options), strict=True)
        )
    for (method, fuses), batch in others.items():
        circuits = [_saving(programs[i]) for i in batch]
        found.update(zip(batch, _run(circuits, method, **_FUSION if fuses else {}), strict=True))
    return [found[i] for i in range(len(programs))]


def _fuses(program: Program) -> bool:
    """Whether Aer should merge the gates and the noise on each pair of qubits."""
    noisy = program.has_channels and program.num_qubits >= _NARROWEST_FUSED
    return noisy and not any(isinstance(op.gate, Diagonal) for op in program.operations)


def _saving(program: Program) -> QuantumCircuit:
    circuit = exact_circuit(program, measure=False, superoperators=_fuses(program))
    circuit.append(SaveProbabilities(len(program.measured)), program.measured[::-1])
    return circuit


def _is_mixed(program: Program) -> bool:
    return bool(program.readout) or program.is_mixed


def _method(program: Program) -> str:
    # Left to choose, Aer may average a few trajectories and save that as the probabilities.
    return "density_matrix" if _is_mixed(program) else "statevector"


def _prefers_trajectories(program: Program, shots: int) -> bool:
    if program.is_dynamic or not _is_mixed(program):
        return program.is_dynamic
    size = 1 << program.num_qubits
    # With readout errors alone, Aer draws every shot from one state vector.
    runs = shots if program.is_mixed else min(shots, 128)
    if size * size > _MUCH_SLOWER * runs * (size + _TRAJECTORY_OVERHEAD):
        return True
    return _BYTES_PER_ENTRY * size * size > memory_limit()


def _sample(program: Program, shots: int, seed: int) -> Result:
    """A call of its own, since Aer derives every seed of a batch from the first."""
    circuit, readout = sampling_job(program)
    (data,) = _run([circuit], "statevector", shots, seed_simulator=seed, noise_model=readout)
    width, counts = program.num_bits, Counter[str]()
    for key, count in data.get("counts", {"0x0": shots}).items():  # none, if nothing is read
        counts[f"{int(key, 16):0{width}b}"[::-1][:width]] += count
    return Result.from_counts(counts)


def _saved(program: Program, save: Any, method: str) -> Array:
    """What `save` records of all the qubits, with qubit 0 the most significant."""
    circuit = exact_circuit(program, measure=False).reverse_bits()
    circuit.append(save, circuit.qubits)
    return np.asarray(_run([circuit], method)[0]["saved"])


def _run(
    circuits: list[QuantumCircuit], method: str, shots: int = 1, **options: Any
) -> list[dict[str, Any]]:
    result = AerSimulator(method=method, **_OPTIONS).run(circuits, shots=shots, **options).result()
    if not result.success:
        raise BackendError(f"Aer failed: {result.status}")
    return [result.data(index) for index in range(len(result.results))]
