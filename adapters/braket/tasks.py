"""The circuit that a Braket task carries, and the counts in its result."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from braket.circuits import Circuit

from ketwise.adapters._compile.program import Program
from ketwise.adapters.braket.capabilities import Capabilities
from ketwise.adapters.braket.translation import GATE_CLASSES, to_braket, unmeasured
from ketwise.core.device import Device, Edge
from ketwise.core.errors import BackendError, UnsupportedError
from ketwise.core.gates import Named


def task_circuit(program: Program, capabilities: Capabilities) -> Circuit:
    """The i-th bit measured is `program.measured[i]`; the device may ask for more after those."""
    verbatim = capabilities.machine.device is not None
    if not verbatim:
        program = _in_supported_gates(program, capabilities)
    # Braket forgets an idle qubit, and its compilers want qubits numbered without gaps.
    qubits = program.used_qubits if verbatim else range(program.num_qubits)
    measured = list(program.measured)
    if capabilities.measures_all:
        measured += [q for q in qubits if q not in program.measured]
    if verbatim:
        box = (
            _phased_rx(program)
            if capabilities.phased_rx
            else unmeasured(program.operations, qubits)
        )
        return Circuit().add_verbatim_box(box).measure(measured)
    return to_braket(replace(program, measured=tuple(measured)), qubits)


def _in_supported_gates(program: Program, capabilities: Capabilities) -> Program:
    needed = {GATE_CLASSES.get(op.name, "unitary").lower() for op in program.operations}
    if needed | {"rz"} <= capabilities.operations:
        return program
    if missing := {"rz", "ry", "cnot"} - capabilities.operations:
        raise UnsupportedError(f"This device lacks {', '.join(sorted(missing))}. Choose another.")
    from ketwise.adapters._compile.native import to_native

    pairs = combinations(range(max(program.num_qubits, 2)), 2)
    plain = Device(native_gates=("rz", "ry", "cx"), edges=tuple(Edge(qubits=p) for p in pairs))
    return to_native(program, plain, fuse=not capabilities.machine.runs_as_sent)


def _phased_rx(program: Program) -> Circuit:
    """Each RZ turns the axis of later pulses. CZ and measurement do not see what is left over."""
    circuit = Circuit()
    frames: dict[int, float] = defaultdict(float)
    for op in program.operations:
        gate, qubit = op.gate, op.qubits[0]
        assert isinstance(gate, Named), "a routed program has only the device's gates"
        if op.name == "cz":
            circuit.cz(*op.qubits)
        elif gate.axis == "z":
            frames[qubit] += gate.angle
        else:
            axis = {"x": 0.0, "y": math.pi / 2}[gate.axis] - frames[qubit]
            circuit.prx(qubit, gate.angle, math.remainder(axis, math.tau))
    for qubit in sorted(set(program.measured).difference(circuit.qubits)):
        circuit.prx(qubit, 0.0, 0.0)
    return circuit


def task_counts(result: dict[str, Any], measured: Sequence[int]) -> dict[str, int]:
    """From a task's results.json, whose columns are its `measuredQubits`."""
    columns = result.get("measuredQubits") or []
    if shots := result.get("measurements"):
        rows = Counter("".join(map(str, shot)) for shot in shots)
    elif probabilities := result.get("measurementProbabilities"):
        total = result["taskMetadata"].get("numSuccessfulShots") or result["taskMetadata"]["shots"]
        rows = Counter(_apportioned(probabilities, total))
    else:
        return {}
    if missing := set(measured).difference(columns):
        raise BackendError(f"Braket's result has no column for qubit {min(missing)}.")
    places = [columns.index(qubit) for qubit in measured]
    counts: Counter[str] = Counter()
    for row, count in rows.items():
        counts["".join(row[place] for place in places)] += count
    return dict(+counts)


def _apportioned(probabilities: dict[str, float], shots: int) -> dict[str, int]:
    """Whole counts that add up to `shots`, by largest remainder."""
    weights = np.array(list(probabilities.values()), float)
    shares = weights * (shots / weights.sum())
    counts = shares.astype(int)
    counts[np.argsort(counts - shares)[: shots - counts.sum()]] += 1
    return dict(zip(probabilities, counts.tolist(), strict=True))
