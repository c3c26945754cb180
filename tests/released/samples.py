"""Small things that users store. `record.py` stores them, and the tests open them again."""

import numpy as np

from ketwise import algorithms as kw
from ketwise.adapters import Adapter, AdapterConfig
from ketwise.core import (
    AmplitudeDamping,
    Circuit,
    Depolarizing,
    Device,
    NoiseModel,
    PauliNoise,
    ReadoutNoise,
    Result,
    ThermalRelaxation,
    get_backend,
)

X = np.array([[0.1, 1.0], [0.9, -0.3], [-1.2, 0.4], [0.5, 0.6], [-0.4, -1.1], [1.3, 0.8]])
Y = np.array([3.2, 4.9, 1.1, 3.8, 2.6, 5.5])
LABELS = np.array(["low", "high", "low", "high", "low", "high"])
NEW_ROWS = np.array([[0.3, 0.2], [-0.8, -0.5]])
MATRIX = np.array([[2.0, 1.0], [1.0, 3.0]])

BELL = Circuit(2).h(0).cx(0, 1)
FLIPPED = Circuit(2).x(1)
PARITY = [1, -1, -1, 1]

NOISE = NoiseModel(
    gate_errors=[
        PauliNoise(x=0.01, z=0.02, gates=["h"]),
        Depolarizing(p=0.03, joint=True),
        AmplitudeDamping(p=0.04, qubits=[1]),
        ThermalRelaxation(t1=50, t2=70, duration=1, excited_population=0.1),
    ],
    readout_errors=[ReadoutNoise(zero_to_one=0.02, one_to_zero=0.05, qubits=[0])],
)
DEVICE = Device(
    name="mine",
    native_gates=["rz", "sx", "cz"],
    qubits=[
        {"id": 0, "t1_us": 80, "t2_us": 60, "gate_error": 0.001, "gate_duration_ns": 35},
        {"id": 1, "readout_error": [0.01, 0.04]},
        *({"id": q, "readout_error": 0.05} for q in range(2, 8)),
    ],
    edges=[{"qubits": [q, q + 1], "error": 0.01 + q / 100, "duration_ns": 200} for q in range(7)],
)

BACKENDS = {
    "local": "local",
    "local-files": "local?noise=noise.json&device=device.json&mitigate=readout",
    "local-zne": "local?device=ibmqx5&mitigate=zne",
    "local-readout": "local?readout_noise=0.1&optimize=true",
    "aer": "qiskit:aer?gate_noise=0.01",
    "aer-device": "qiskit:device.json",
    "braket": "braket:local?noise=noise.json",
    "quil": "quil:agave",
}
SERVICES = {
    "qvm": "quil:qvm?url=http://127.0.0.1:5000&timeout=7",
    "ibm": "qiskit:ibm/ibm_fez?budget=1000&account=lab",
    "qcs": "quil:qcs/Ankaa-3?budget=1000&mitigate=readout",
    "aws": "braket:aws/arn:aws:braket:::device/quantum-simulator/amazon/sv1?budget=1000&s3=lab/out",
}
PAID = "fake:qpu?budget=100000&mitigate=readout,zne"

BENCH = {
    "backends": ["local", "local?noise=noise.json&device=device.json"],
    "workloads": ["ghz", "fourier", "hhl", "gp", "perceptron", "neuron"],
    "sizes": [2],
    "noise": [0],
    "shots": 100,
}
EXPERIMENT = "mangini-fig5"
QASM = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];\n'
COMMANDS = {
    "run": "run bell.qasm --json",
    "run-shots": "run bell.qasm --json --shots 100 --seed 1",
    "run-dry": "run bell.qasm --json --shots 100 --dry-run",
    "compile": "compile bell.qasm --json",
    "solve": "solve A.csv b.csv --json",
    "jobs": "jobs --json",
}


class OwnAdapter(Adapter):
    """A user's adapter, with an attribute of its own."""

    def __init__(self, config):
        super().__init__(config)
        self.engine = "local"

    def translate(self, program):
        circuit = Circuit(program.num_qubits)
        for op in program.operations:
            circuit.add(op.gate, op.targets, controls=op.controls)
        return circuit.measure(program.measured)

    def simulate(self, program):
        return get_backend(self.engine).run(self.translate(program)).probabilities


def every_operation():
    block = Circuit(2).h(0).cx(0, 1).reset(1)
    circuit = Circuit(3).h(0).rx(0.3, 1, controls=[0]).swap(1, 2).unitary([[0, 1j], [1j, 0]], [2])
    circuit.diagonal([0.1, 0.7], [0]).multiplexed_ry([0.4, 1.1], [0], 1).qft([1, 2], inverse=True)
    circuit.prepare([1, 2j], [0]).evolve(MATRIX, 0.5, [1], controls=[2]).repeat(block, 2, [2, 0])
    return circuit.measure([2, 1])


def estimators():
    gp, density = kw.QuantumGPRegressor, kw.DensityEvolution(degree=2, accuracy=0.05)
    wendland, sampled = kw.WendlandKernel(3.0), {"shots": 10**9, "random_state": 0}
    return {
        "gp": gp(normalize_y=True).fit(X, Y),
        "gp-sampled": gp(wendland, backend=get_backend("local"), **sampled).fit(X, Y),
        "gp-tuned": gp(wendland, noise_variance=1, tol=1e-2, optimizer="cobyqa").fit(X, Y),
        "gp-oracle": gp(noise_variance=2, evolution="oracle", tol=1e-2).fit(X[:2], Y[:2]),
        "gp-density": gp(noise_variance=2, evolution=density, tol=1e-2).fit(X[:2], Y[:2]),
        "gp-unfitted": gp(kw.NNGPKernel(depth=2), noise_variance=0.3),
        "gp-classifier": kw.QuantumGPClassifier().fit(X, LABELS),
        "perceptron": kw.QuantumPerceptron(random_state=0).fit(X, LABELS),
        "neuron": kw.QuantumNeuronClassifier(max_iter=3, random_state=0).fit(X, LABELS),
        "encoder": kw.NeuronEncoder().fit(X),
    }


def others():
    mitigated = get_backend("local?gate_noise=0.02&readout_noise=0.1&mitigate=readout,zne")
    return {
        "circuit": every_operation(),
        "result-exact": get_backend().run(BELL),
        "result-sampled": get_backend().run(BELL, 1000, seed=0),
        "result-counts": Result.from_counts({"00": 3, "10": 4}),
        "result-mitigated": mitigated.run(BELL, 100_000, seed=0),
        "solution": kw.solve(MATRIX, [1, 2]),
        "posterior": kw.QuantumGPRegressor().fit(X, Y).posterior(NEW_ROWS),
        "hhl": kw.HHL(MATRIX),
        "compiled": get_backend().compile(BELL),
        "own-adapter": OwnAdapter(AdapterConfig(optimize=True)),
        "noise": NOISE,
        "device": DEVICE,
    }


def behaviour(name, thing):
    """What a user would ask of a stored object, as a dict of numbers and text."""
    if name in BACKENDS or isinstance(thing, OwnAdapter):
        return {"spec": thing.spec, "kind": thing.kind, "bell": thing.run(BELL).probabilities}
    if name in SERVICES:
        options = thing.config.model_dump(exclude_defaults=True)
        return {"spec": thing.spec, "kind": thing.kind, "options": repr(sorted(options.items()))}
    if hasattr(thing, "get_params"):
        return _of_estimator(thing)
    if isinstance(thing, Result):
        facts = {"shots": repr(thing.shots), "counts": repr(thing.counts)}
        return facts | {"probabilities": thing.probabilities, "parity": thing.expectation(PARITY)}
    if isinstance(thing, Circuit):
        return {"drawing": thing.draw(), "run": get_backend().run(thing).probabilities}
    if name == "hhl":
        return {"run": get_backend().run(thing.spectral_circuit([1, 2])).probabilities}
    if name == "compiled":
        return {"text": thing.text, "gates": len(thing.native.operations), **vars(thing.resources)}
    if name in ("noise", "device"):
        return {"bell": get_backend(**{name: thing}).run(BELL).probabilities}
    return {key: value for key, value in vars(thing).items() if key != "circuit"}


def _of_estimator(model):
    found = {key: repr(value) for key, value in model.get_params(deep=False).items()}
    if not hasattr(model, "n_features_in_"):
        model = model.fit(X, Y)
    for key in (key for key in dir(model) if key.endswith("_") and not key.startswith("_")):
        value = getattr(model, key)
        if isinstance(value, kw.HHL):
            value = [value.clock_qubits, *value.spectrum]
        found[key] = value if np.asarray(value).dtype.kind in "biuf" else repr(value)
    for method in ("transform", "decision_function", "predict_proba"):
        if hasattr(model, method):
            found[method] = getattr(model, method)(NEW_ROWS)
    if hasattr(model, "posterior"):
        found |= vars(model.posterior(NEW_ROWS))
    return found
