"""Each workload as a user of Ketwise would write it. The last release runs this file too.

A `structured` row uses operations that the peers lack. A `gates` row gets the gates that they get.
"""

import csv
import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
from problems import (
    BATCH_QUBITS,
    CLOCK_QUBITS,
    DATA_QUBITS,
    DEVICE_QUBITS,
    NOISE_LEVELS,
    NOISE_VARIANCE,
    SHOTS,
    STARTING_NOISE,
    WIDE,
    fourier_steps,
    multiplexed_rz,
    powers,
)

from ketwise.algorithms import NNGPKernel, QuantumGPRegressor, neuron_activation
from ketwise.cli import main
from ketwise.core import Circuit, Hamiltonian, get_backend


def build(qubits, gates):
    circuit = Circuit(qubits)
    for name, a, b in gates:
        getattr(circuit, name)(a, b)
    return circuit


def add_fourier(circuit, qubits):
    for name, angle, where in fourier_steps(qubits):
        if name == "cp":
            circuit.phase(angle, where[1], controls=where[:1])
        else:
            circuit.h(where) if name == "h" else circuit.swap(*where)
    return circuit


def neuron(inputs, weights):
    return neuron_activation(inputs, weights)


def hhl_structured(A, b, time, angles):
    clock = range(1, 1 + CLOCK_QUBITS)
    data, hamiltonian = range(clock.stop, clock.stop + DATA_QUBITS), Hamiltonian(A)
    estimation = Circuit(data.stop)
    for q in clock:
        estimation.h(q).evolve(hamiltonian, -time * 2 ** (CLOCK_QUBITS - q), data, controls=[q])
    estimation.qft(clock, inverse=True)
    circuit = Circuit(data.stop).prepare(b, data).append(estimation)
    circuit.multiplexed_ry(angles, clock, 0).append(estimation.inverse())
    return get_backend().run(circuit).probabilities


def hhl_gates(A, b, time, angles):
    clock = range(1, 1 + CLOCK_QUBITS)
    data = range(clock.stop, clock.stop + DATA_QUBITS)
    estimation = Circuit(data.stop)
    for q in clock:
        estimation.h(q)
    for q, power in zip(clock, powers(A, time), strict=True):
        estimation.unitary(power, data, controls=[q])
    estimation.append(add_fourier(Circuit(data.stop), clock).inverse())
    circuit = Circuit(data.stop).prepare(b, data).append(estimation).rx(np.pi / 2, 0)
    circuit.diagonal(np.angle(multiplexed_rz(angles)), [0, *clock]).rx(-np.pi / 2, 0)
    return get_backend().run(circuit.append(estimation.inverse())).probabilities


def noisy(gates):
    circuit = build(8, gates)
    return [get_backend(gate_noise=p).run(circuit).probabilities for p in NOISE_LEVELS]


def fourier_structured(angles):
    circuit = build(WIDE, [("ry", angle, q) for q, angle in enumerate(angles)])
    return get_backend().state(circuit.qft(range(WIDE)))


def fourier_gates(angles):
    circuit = build(WIDE, [("ry", angle, q) for q, angle in enumerate(angles)])
    return get_backend().state(add_fourier(circuit, range(WIDE)))


def random(gates):
    return get_backend().state(build(WIDE, gates))


def gp(X, y, new):
    model = QuantumGPRegressor(NNGPKernel(3), NOISE_VARIANCE).fit(X, y)
    return np.array(model.predict(new, return_std=True))


def _tuning(kernel, X, y):
    model = QuantumGPRegressor(kernel, STARTING_NOISE, optimizer="cobyqa")
    return model.fit(X, y).log_marginal_likelihood_value_


_device_backend = cache(get_backend)


def _device(spec, batch):
    circuits = []
    for calls, measured in batch:
        circuit, hamiltonian = Circuit(DEVICE_QUBITS), None
        for name, arguments, keywords in calls:
            if name == "evolve":  # as in the GP's own circuit, all share one Hamiltonian
                hamiltonian = hamiltonian or Hamiltonian(arguments[0])
                circuit.evolve(hamiltonian, *arguments[1:], **keywords)
            else:
                getattr(circuit, name)(*arguments, **keywords)
        circuits.append(circuit.measure(measured))
    return [r.probabilities for r in _device_backend(spec).run_batch(circuits, SHOTS, seed=0)]


def _command(spec, table, new):
    names = [*(f"x{i}" for i in range(new.shape[1])), "y"]
    with tempfile.TemporaryDirectory() as folder:
        train, rows, out = (Path(folder, f"{name}.csv") for name in ("train", "rows", "out"))
        for path, values in (train, table), (rows, new):
            header = ",".join(names[: values.shape[1]])
            np.savetxt(path, values, "%.9f", ",", header=header, comments="")
        arguments = ["gp", train, "--target", "y", "--predict", rows, "--out", out]
        arguments += ["--noise-variance", NOISE_VARIANCE, "--backend", spec]
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
            try:
                main(list(map(str, arguments)))
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(errors.getvalue()) from None
        header, *cells = csv.reader(out.read_text().splitlines())
    return np.array(cells, float)[:, [name not in names[:-1] for name in header]]


def _through(spec):
    def run(batch):
        results = get_backend(spec).run_batch([build(BATCH_QUBITS, gates) for gates in batch])
        return [result.probabilities for result in results]

    return run


batch_aer = sweep_aer = _through("qiskit:aer")
batch_quil = _through("quil:sim")
batch_braket = _through("braket:local")
device_local = device_qiskit = _device
command_aer = command_quil = command_braket = _command
tuning_nngp_128 = tuning_nngp_256 = tuning_rbf_128 = tuning_rbf_256 = _tuning
