"""The inputs that every contender gets. Qubit 0 is the most significant bit of every output.

A gate is ("rx" | "ry" | "rz", angle, qubit) or ("cx", control, target).
"""

import zlib
from itertools import islice

import numpy as np

NOISE_LEVELS = np.linspace(0.001, 0.02, 20).tolist()
CLOCK_QUBITS, DATA_QUBITS, WIDE, BATCH_QUBITS = 8, 6, 20, 10
NOISE_VARIANCE, STARTING_NOISE = 0.4, 0.1
DEVICE_QUBITS, SHOTS = 8, 10_000


def neuron():
    """200 inputs and the weights, for 10 qubits."""
    rng = np.random.default_rng(0)
    return rng.uniform(0, np.pi / 2, (200, 1024)), rng.uniform(0, np.pi / 2, 1024)


def hhl():
    """A of condition number 10, a unit b, the time step, and the flag's angle for each reading."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(64, 64)))[0]
    A, b = (basis * np.linspace(1, 10, 64)) @ basis.T, rng.normal(size=64)
    angles = 2 * np.arcsin(np.minimum(10 / np.maximum(np.arange(256), 1), 1))
    return (A + A.T) / 2, b / np.linalg.norm(b), 2 * np.pi * 20 / 256, angles


def noisy(pairs=200):
    """RY and CX in turn, on 8 qubits."""
    return (_mixture(np.random.default_rng(0), 8, ["ry", "cx"] * pairs),)


def fourier():
    """The angles of the RY gates that make the input."""
    return (np.random.default_rng(0).uniform(0, np.pi, WIDE).tolist(),)


def random(layers=20):
    """In each layer, RX and RZ on each qubit, then CX along the line."""
    rng, gates = np.random.default_rng(0), []
    for _ in range(layers):
        gates += [(name, rng.uniform(0, 6), q) for q in range(WIDE) for name in ("rx", "rz")]
        gates += [("cx", q, q + 1) for q in range(WIDE - 1)]
    return (gates,)


def _diabetes():
    from sklearn.datasets import load_diabetes
    from sklearn.preprocessing import scale

    return map(scale, load_diabetes(return_X_y=True))


def gp():
    X, y = _diabetes()
    return X[:256], y[:256], X[256:356]


def tuning(kernel, rows):
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel

    from ketwise.algorithms import NNGPKernel

    X, y = _diabetes()
    return NNGPKernel(3) if kernel == "nngp" else ConstantKernel() * RBF(), X[:rows], y[:rows]


def command(spec, seed, rows=64):
    """A table to train on, and two rows to predict. A new order gives new circuits of one size."""
    X, y = _diabetes()
    return spec, np.column_stack([X, y])[np.random.default_rng(seed).permutation(rows)], X[-2:]


def device(spec, seed, count=8):
    """A GP's circuits for rows with 15 neighbours, each as a list of calls on a `Circuit`."""
    from ketwise.algorithms import NNGPKernel, QuantumGPRegressor

    X, y = _diabetes()
    # Backends in one process may share what they compile, so each gets rows of its own.
    order = np.random.default_rng([seed, zlib.crc32(spec.encode())]).permutation(len(X))
    model = QuantumGPRegressor(NNGPKernel(3), NOISE_VARIANCE, tol=0.01, neighbors=15)
    model.fit(X[order[:256]], y[order[:256]])
    circuits = (model.circuit(row) for row in X[order[256:]])
    wanted = (circuit for circuit in circuits if circuit.num_qubits == DEVICE_QUBITS)
    return spec, [(list(map(_call, c.operations)), c.measured) for c in islice(wanted, count)]


def _call(operation):
    """The method's name, its arguments, and its keywords."""
    gate, targets, keywords = operation.gate, operation.targets, {"controls": operation.controls}
    match gate.name:
        case "prepare":
            return "prepare", (gate.vector, targets), keywords
        case "evolve":
            return "evolve", (gate.hamiltonian.matrix, gate.time, targets), keywords
        case "qft":
            return "qft", (targets,), {"inverse": gate.adjoint}
    return gate.name, targets, keywords


def batch():
    """30 different circuits of 300 gates on 10 qubits."""
    rng = np.random.default_rng(0)
    return ([_mixture(rng, BATCH_QUBITS, ["ry", "rz", "cx"] * 100) for _ in range(30)],)


def sweep():
    """One such circuit, with 30 sets of angles."""
    rng, gates = np.random.default_rng(0), batch()[0][0]
    return (
        [[(n, a if n == "cx" else rng.uniform(0, 6), b) for n, a, b in gates] for _ in range(30)],
    )


def _mixture(rng, qubits, names):
    gates = []
    for name in names:
        a, b = rng.permutation(qubits)[:2].tolist()
        gates.append((name, a if name == "cx" else rng.uniform(0, 6), b))
    return gates


def fourier_steps(qubits):
    """("h", None, q), ("cp", angle, (a, b)) and ("swap", None, (a, b)), in order."""
    for i, target in enumerate(qubits):
        yield "h", None, target
        for distance, other in enumerate(qubits[i + 1 :], 1):
            yield "cp", np.pi / 2**distance, (other, target)
    for i in range(len(qubits) // 2):
        yield "swap", None, (qubits[i], qubits[-1 - i])


def powers(A, time):
    """exp(i A time 2^k) for each clock qubit, the most significant first."""
    values, vectors = np.linalg.eigh(A)
    steps = [time * 2**k for k in reversed(range(CLOCK_QUBITS))]
    return [(vectors * np.exp(1j * step * values)) @ vectors.T for step in steps]


def multiplexed_rz(angles):
    """The diagonal, over (flag, clock), that is the flag's rotation once Y is turned into Z."""
    return np.exp(0.5j * np.concatenate([-angles, angles]))
