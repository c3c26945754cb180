"""A program as a Braket circuit and as Braket's OpenQASM 3.

No control modifier is ever used: Braket's simulators get it wrong, and its text can lose it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from braket.circuits import Circuit, Gate, Instruction, Noise, gates, noises
from braket.circuits.serialization import IRType

from ketwise.adapters._compile.lowering import GateSet, in_gate_set, lower
from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import Natives, idle
from ketwise.core.channels import Channel, relaxation
from ketwise.core.gates import Named
from ketwise.core.operation import Operation

# Braket's class for each of our named gates. In lower case, it is the gate's name in OpenQASM.
GATE_CLASSES = {
    "h": "H",
    "x": "X",
    "y": "Y",
    "z": "Z",
    "s": "S",
    "sdg": "Si",
    "t": "T",
    "tdg": "Ti",
    "sx": "V",
    "sxdg": "Vi",
    "rx": "Rx",
    "ry": "Ry",
    "rz": "Rz",
    "phase": "PhaseShift",
    "swap": "Swap",
    "iswap": "ISwap",
    "ecr": "ECR",
    "cx": "CNot",
    "cy": "CY",
    "cz": "CZ",
    "cphase": "CPhaseShift",
    "ccx": "CCNot",
    "cswap": "CSwap",
    "prx": "PRx",
    "gpi": "GPi",
    "gpi2": "GPi2",
    "rzz": "ZZ",
    "rxx": "XX",
    "ms": "MS",
}
# A diagonal is shorter as gates than written out as a matrix.
WRITTEN_GATES = GateSet(frozenset(GATE_CLASSES), widest_unitary=10)
_RESET = relaxation(1.0, 0.0)


def to_braket(program: Program, qubits: Sequence[int] = (), natives: Natives = ("rz",)) -> Circuit:
    """The i-th bit measured is `program.measured[i]`. A reset is a noise instruction.

    `qubits` are those that the circuit must have; by default, those in use.
    """
    operations, _ = lower(program.operations, WRITTEN_GATES)
    program = in_gate_set(replace(program, operations=tuple(operations)), WRITTEN_GATES)
    noisy = program.with_readout_as_channels()
    circuit = unmeasured(noisy.operations, qubits or program.used_qubits, natives)
    return circuit.measure(list(program.measured))


def unmeasured(operations: Sequence[Operation], qubits: Iterable[int], natives: Natives) -> Circuit:
    """A circuit that has all of `qubits`, from operations that Braket has."""
    # Braket forgets a qubit that no gate acts on, and its identity is native to no device.
    busy = {q for op in operations if op.gate.is_unitary for q in op.qubits}
    padding = [Operation(gate, (q,)) for q in qubits if q not in busy for gate in idle(natives)]
    circuit = Circuit()
    for op in (*padding, *operations):
        operator = _gate(op) if op.gate.is_unitary else braket_noise(op)
        circuit.add_instruction(Instruction(operator, op.qubits))
    return circuit


def to_text(circuit: Circuit) -> str:
    return f"{circuit.to_ir(IRType.OPENQASM).source}\n"


def _gate(op: Operation) -> Gate:
    if isinstance(op.gate, Named):
        return getattr(gates, GATE_CLASSES[op.name])(*op.gate.angles)
    return gates.Unitary(op.matrix())


def braket_noise(op: Operation) -> Noise:
    """The noise instruction for a channel or a reset."""
    return _noise(op.gate if isinstance(op.gate, Channel) else _RESET)


@lru_cache(4096)
def _noise(channel: Channel) -> Noise:
    """Braket's own channel where it has this one and allows its strength, or else a Kraus map."""
    errors = {s: float(p) for s, p in (channel.paulis or {}).items() if s.strip("I")}
    total = sum(errors.values())
    uniform = len(errors) == 4**channel.num_qubits - 1 and len(set(errors.values())) == 1
    if uniform and total < 1 - 4.0**-channel.num_qubits:
        kind = noises.Depolarizing if channel.num_qubits == 1 else noises.TwoQubitDepolarizing
        return kind(total)
    if errors.keys() == {"X"} and total <= 0.5:
        return noises.BitFlip(total)
    if errors.keys() == {"Z"} and total <= 0.5:
        return noises.PhaseFlip(total)
    if errors and channel.num_qubits == 1 and total < 1 - 1e-9:
        return noises.PauliChannel(*(errors.get(letter, 0.0) for letter in "XYZ"))
    if channel.kraus.shape == (2, 2, 2):
        damping = noises.AmplitudeDamping(min(1.0, float(abs(channel.kraus[1, 0, 1]) ** 2)))
        # The diagonal operator is known only up to its sign.
        signed = [np.sign(channel.kraus[0, 0, 0].real) * channel.kraus[0], channel.kraus[1]]
        if np.allclose(signed, damping.to_matrix(), rtol=0, atol=1e-15):
            return damping
    return noises.Kraus(list(channel.kraus))
