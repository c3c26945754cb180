"""Teleport a qubit, with measurements in mid-circuit and gates that depend on them.

KETWISE_BACKEND chooses where it runs, as in KETWISE_BACKEND=qiskit:aer python teleportation.py
"""

import os

from ketwise.algorithms import estimate
from ketwise.core import Circuit

backend = os.environ.get("KETWISE_BACKEND", "local")
message = Circuit(1).ry(0.8, 0).rz(0.5, 0)

circuit = Circuit(3).append(message, [0])
circuit.h(1).cx(1, 2)  # the shared pair
circuit.cx(0, 1).h(0).read(0, "z").read(1, "x")  # the sender's measurement
circuit.when({"x": 1}, Circuit(1).x(0), [2])  # the receiver's corrections
circuit.when({"z": 1}, Circuit(1).z(0), [2])

for axis in "XYZ":
    sent = estimate(message, axis).value
    received = estimate(circuit, f"II{axis}", backend, shots=10_000, seed=1)
    print(f"{axis}: sent {sent:.3f}, received {received.value:.3f} +- {received.stderr:.3f}")
