"""Two-qubit gates against size, for the matrix with 2.5 on its diagonal and -1 beside it.

    python benchmarks/banded.py [PLOT]

Each count is of the whole `solve` circuit on `local?optimize=true`, for b of all ones at tol=1e-3.
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure

from ketwise.algorithms import HHL, BandedMatrix, banded_circuit
from ketwise.core import CapacityError, get_backend

THREE, FIVE = {0: 2.5, 1: -1, -1: -1}, {0: 5, 1: -1, -1: -1, 2: -1, -2: -1}


def by_hhl(size, **options):
    A, b = sum(v * np.eye(size, k=d) for d, v in THREE.items()), np.ones(size)
    return HHL(A, tol=1e-3, **options).inner_product_circuit(b, b, measure_data=True)


PATHS = {
    "Banded, 3 diagonals": (
        lambda n: banded_circuit(BandedMatrix(THREE, n), tol=1e-3),
        range(2, 21, 2),
    ),
    "Banded, 5 diagonals": (
        lambda n: banded_circuit(BandedMatrix(FIVE, n), tol=1e-3),
        range(2, 21, 2),
    ),
    "HHL, exact evolution": (by_hhl, (2, 3, 4, 5, 7, 8)),
    "HHL, oracle evolution": (lambda n: by_hhl(n, evolution="oracle"), (2, 3, 4)),
}

if __name__ == "__main__":
    figure = Figure(figsize=(6.4, 3.8), dpi=130, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for (name, (build, powers)), style in zip(
        PATHS.items(), ["o-", "s-", "^--", "v--"], strict=True
    ):
        counts = {}
        for size in (2**power for power in powers):
            started = time.perf_counter()
            try:
                compiled = get_backend("local?optimize=true").compile(build(size))
            except CapacityError:
                break
            counts[size] = compiled.resources.two_qubit_gates
            print(
                f"{name}, size {size:,}: {counts[size]:,} CX, {time.perf_counter() - started:.1f} s"
            )
        axes.plot(list(counts), list(counts.values()), style, label=name, markersize=4)
    axes.set(xlabel="Rows of the matrix", ylabel="CX gates in the whole circuit")
    axes.grid(color="#e3e7eb")
    axes.legend(frameon=False)
    figure.savefig(sys.argv[1] if sys.argv[1:] else "banded.png")
