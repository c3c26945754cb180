"""Solve one linear system on each vendor's simulator, without and with the same noise."""

import warnings

import numpy as np

from ketwise.algorithms import NoiseWarning, solve
from ketwise.core import KetwiseError, get_backend

warnings.simplefilter("ignore", NoiseWarning)  # the noise is what this compares

A, b = [[1.5, 0.5], [0.5, 1.5]], [1, 0]
print("numpy.linalg.solve:", np.linalg.solve(A, b))

for spec in ("local", "qiskit:aer", "quil:sim", "braket:local"):
    try:
        backend = get_backend(spec)
    except KetwiseError as missing_extra:
        print(f"{spec:13} {missing_extra}")
        continue
    ideal = solve(A, b, tol=1e-2, backend=backend)
    noisy = solve(A, b, tol=1e-2, backend=f"{spec}?gate_noise=0.001")
    print(f"{spec:13} ideal {ideal.x.round(4)}, noisy {noisy.x.round(4)}")
