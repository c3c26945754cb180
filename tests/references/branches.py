"""Random circuits with reads and conditions, and a plain reference that follows every branch."""

import numpy as np
from noisy_reference import apply, damping, kraus_sequence

from ketwise.core import Circuit, NoiseModel


def random_dynamic(seed, width=3, length=9):
    rng = np.random.default_rng(seed)
    circuit = _grown(Circuit(width), rng, length, "abc")
    circuit.read(0, "a")
    choices = [*range(width), *circuit.bits]
    return circuit.measure(
        [choices[i] for i in rng.permutation(len(choices))[: rng.integers(1, 5)]]
    )


def _grown(circuit, rng, length, names):
    for _ in range(length):
        a, b = rng.permutation(circuit.num_qubits)[:2].tolist()
        kind = rng.integers(7)
        circuit.ry(rng.uniform(-3, 3), a)
        if kind < 2 and names:
            circuit.read(a, names[rng.integers(len(names))])
        elif kind < 4 and circuit.bits:
            bits = {str(bit): int(rng.integers(2)) for bit in rng.choice(circuit.bits, 2)}
            free = [name for name in names if name not in bits]
            circuit.when(bits, _grown(Circuit(2), rng, 2, free), [a, b])
        elif kind == 4:
            circuit.cx(a, b).reset(a)
        else:
            circuit.t(a).rx(rng.uniform(-3, 3), b, controls=[a]).rz(1.0, b)
    return circuit


def branch_probabilities(circuit, model=None):
    model, width = model or NoiseModel(), circuit.num_qubits
    start = np.zeros((1 << width,) * 2, complex)
    start[0, 0] = 1
    ends = _followed(circuit.operations, [(dict.fromkeys(circuit.bits, 0), start)], model)
    table = np.zeros((2,) * len(circuit.measured))
    for q in (q for q in circuit.measured if not isinstance(q, str)):
        ends = _read(ends, q, q, model)
    for bits, rho in ends:
        table[tuple(bits[name] for name in circuit.measured)] += np.trace(rho).real
    return table.ravel()


def _followed(operations, branches, model):
    for op in operations:
        if op.name == "read":
            branches = _read(branches, op.targets[0], op.gate.bit, model)
        elif op.name == "when":
            holds = [all(bits[k] == v for k, v in op.gate.condition) for bits, _ in branches]
            taken = [branch for branch, held in zip(branches, holds, strict=True) if held]
            others = [branch for branch, held in zip(branches, holds, strict=True) if not held]
            branches = others + _followed(op.gate.placed(op.targets), taken, model)
        else:
            branches = [(bits, _gate(rho, op, model)) for bits, rho in branches]
    return branches


def _read(branches, qubit, name, model):
    confusion, found = model.misread(qubit).confusion, {}
    for bits, rho in branches:
        for seen, true in zip(*np.nonzero(confusion), strict=True):
            key = frozenset((bits | {name: int(seen)}).items())
            part = confusion[seen, true] * apply(rho, [np.diag(np.eye(2)[true])], [qubit])
            found[key] = found.get(key, 0) + part
    return [(dict(key), rho) for key, rho in found.items()]


def _gate(rho, op, model):
    if op.name == "reset":
        return apply(rho, damping(1), op.qubits)
    rho = apply(rho, [op.matrix()], op.qubits)
    for error in model.gate_errors:
        for qubits in [op.qubits] if getattr(error, "joint", False) else [[q] for q in op.qubits]:
            for kraus in kraus_sequence(error, len(qubits)):
                rho = apply(rho, kraus, qubits)
    return rho
