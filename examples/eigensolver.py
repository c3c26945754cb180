"""Find the lowest energy of two coupled spins by a variational search.

KETWISE_BACKEND chooses where it runs, as in KETWISE_BACKEND=qiskit:aer python eigensolver.py
"""

import os

import numpy as np

from ketwise.algorithms import estimate
from ketwise.core import Circuit

backend = os.environ.get("KETWISE_BACKEND", "local")
hamiltonian = {"ZZ": -1.0, "XI": -0.5, "IX": -0.5}  # an Ising pair in a transverse field


def ansatz(angle):
    return Circuit(2).ry(angle, 0).cx(0, 1).h(0).h(1)


# Each sweep is a list of circuits, which run together. The next looks closer around the best angle.
best = 0.0
for reach in (np.pi, np.pi / 4):
    angles = best + np.linspace(-reach, reach, 7)
    sweep = estimate([ansatz(a) for a in angles], hamiltonian, backend, shots=20_000, seed=1)
    best = angles[sweep.value.argmin()]

# The least of many noisy values is too low, so the winner is measured afresh.
energy = estimate(ansatz(best), hamiltonian, backend, shots=100_000, seed=2)
print(f"energy {energy.value:.3f} +- {energy.stderr:.3f} at the angle {best:.2f}")
print(f"exact  {-np.sqrt(2):.3f}")
