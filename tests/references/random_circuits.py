"""Random circuits over the whole IR, and a plain density-matrix simulator to judge them by."""

import numpy as np
from hypothesis import strategies as st
from scipy.stats import unitary_group

from ketwise.core import Circuit, Hamiltonian
from ketwise.core.gates import DEFINITIONS, Named, Unitary
from ketwise.core.operation import Operation, product

seeds = st.integers(0, 2**32 - 1)

STRUCTURED = ("unitary", "diagonal", "multiplexed_ry", "qft", "prepare", "evolve", "repeat")
KINDS = (*DEFINITIONS, *STRUCTURED)


def hermitian(rng, size):
    entries = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return entries + entries.conj().T


def add_random(circuit, kind, rng, values=None, *, widest=3, most_controls=2):
    """Add one `kind` of gate. `rng` draws its shape and `values` its parameters."""
    values = values or rng
    qubits = [int(q) for q in rng.permutation(circuit.num_qubits)]
    fixed = DEFINITIONS[kind].num_qubits if kind in DEFINITIONS else None
    width = fixed or int(rng.integers(1, min(widest, len(qubits)) + 1))
    targets = qubits[:width]
    controls = qubits[width : width + int(rng.integers(most_controls + 1))]
    size = 1 << width
    part = Circuit(circuit.num_qubits)
    if fixed:
        part.add(Named(kind, values.uniform(-7, 7)), targets, controls=controls)
    elif kind == "unitary":
        part.unitary(unitary_group.rvs(size, random_state=values), targets, controls=controls)
    elif kind == "diagonal":
        part.diagonal(values.uniform(-7, 7, size), targets, controls=controls)
    elif kind == "multiplexed_ry":
        angles = values.uniform(-7, 7, size // 2)
        part.multiplexed_ry(angles, targets[:-1], targets[-1], controls=controls)
    elif kind == "qft":
        part.qft(targets, controls=controls)
    elif kind == "prepare":
        vector = values.normal(size=size) + 1j * rng.integers(2) * values.normal(size=size)
        vector[1:] *= rng.random(size - 1) < 0.8
        part.prepare(vector, targets, controls=controls)
    elif kind == "evolve":
        hamiltonian = Hamiltonian(hermitian(rng if rng.integers(2) else values, size))
        part.evolve(hamiltonian, values.normal(), targets, controls=controls)
        part.evolve(hamiltonian, values.normal(), targets, controls=controls[1:])
    else:
        body = Circuit(width).h(0).qft(range(width)).ry(rng.normal(), width - 1)
        part.repeat(body, int(rng.integers(4)), targets, controls=controls)
    circuit.append(part.inverse() if rng.integers(2) else part)


def random_circuit(seed, num_qubits=4, length=12, *, resets=0.0, variant=None, **limits):
    """Circuits of one seed and different `variant` have one shape and different parameters."""
    rng = np.random.default_rng(seed)
    values = np.random.default_rng([*np.ravel(seed), variant or 0])
    circuit = Circuit(num_qubits)
    for _ in range(length):
        if rng.random() < resets:
            circuit.reset(int(rng.integers(num_qubits)))
        kinds = STRUCTURED if rng.integers(2) else KINDS
        add_random(circuit, kinds[rng.integers(len(kinds))], rng, values, **limits)
    return circuit


def measure_some(circuit, seed):
    rng = np.random.default_rng(seed)
    return circuit.measure(
        rng.permutation(circuit.num_qubits)[: rng.integers(circuit.num_qubits) + 1]
    )


def embed(matrix, qubits, num_qubits):
    return product([Operation(Unitary(np.asarray(matrix)), tuple(qubits))], num_qubits)


def plain_density(circuit):
    size = 1 << circuit.num_qubits
    rho = np.zeros((size, size), complex)
    rho[0, 0] = 1
    pending = list(circuit.operations)
    while pending:
        op = pending.pop(0)
        if op.gate.name == "repeat":
            pending[:0] = op.decompose()
            continue
        kraus = [[[1, 0], [0, 0]], [[0, 1], [0, 0]]] if op.name == "reset" else [op.matrix()]
        full = [embed(k, op.qubits, circuit.num_qubits) for k in kraus]
        rho = sum(k @ rho @ k.conj().T for k in full)
    return rho


def marginal(probabilities, circuit):
    table = np.reshape(probabilities, (2,) * circuit.num_qubits)
    return np.einsum(table, range(circuit.num_qubits), circuit.measured).ravel()


def plain_probabilities(circuit):
    return marginal(np.diagonal(plain_density(circuit)).real, circuit)


def plain_state(circuit):
    """Gate by gate with tensordot, for circuits too wide for a matrix."""
    state = np.zeros((2,) * circuit.num_qubits, complex)
    state.flat[0] = 1
    for op in circuit.operations:
        width = len(op.qubits)
        gate = op.matrix().reshape((2,) * (2 * width))
        state = np.tensordot(gate, state, (range(width, 2 * width), op.qubits))
        state = np.moveaxis(state, range(width), op.qubits)
    return state.ravel()
