"""How often two of `estimate`'s standard errors cover the truth, and what sharing shots gains."""

import warnings

import numpy as np

from ketwise.algorithms import estimate, estimate_circuits
from ketwise.core import Circuit, get_backend

warnings.simplefilter("ignore")
RUNS = 2000


def layers(width, rng):
    circuit = Circuit(width)
    for _ in range(2):
        for qubit in range(width):
            circuit.ry(rng.uniform(-3, 3), qubit).rz(rng.uniform(-3, 3), qubit)
        for qubit in range(width - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def equal_variance(circuit, terms, shots):
    """With the same groups and equal shots, from exact values."""
    from ketwise.algorithms._observables.groups import grouped

    groups = grouped({s: c for s, c in terms.items() if s.strip("I")})
    tables = [r.probabilities for r in get_backend().run_batch(estimate_circuits(circuit, terms))]
    each = np.array(
        [p @ g.table**2 - (p @ g.table) ** 2 for p, g in zip(tables, groups, strict=True)]
    )
    return each.sum() * len(each) / shots, np.sqrt(each.clip(0)).sum() ** 2 / shots


rng = np.random.default_rng(0)
random = {"".join(rng.choice(list("IXYZ"), 4)): rng.lognormal(0, 1.5) for _ in range(20)}
CASES = {
    "Ising pair": (Circuit(2).ry(0.785, 0).cx(0, 1).h(0).h(1), {"ZZ": -1, "XI": -0.5, "IX": -0.5}),
    "20 random terms": (layers(4, rng), random),
    "large terms are certain": (Circuit(2).h(0).cx(0, 1), {"ZZ": 5, "XX": 5, "YY": 5, "XZ": 1}),
    "nearly certain": (Circuit(1).ry(0.1, 0), {"Z": 1, "X": 0.02}),
}
for name, (circuit, terms) in CASES.items():
    exact = estimate(circuit, terms).value
    for shots in (2000, 100_000):
        found = estimate([circuit] * RUNS, terms, shots=shots, seed=int(rng.integers(2**31)))
        errors = found.value - exact
        equal, best = equal_variance(circuit, terms, shots)
        print(
            f"{name:24} {shots:7} shots: covers {np.mean(abs(errors) <= 2 * found.stderr):.1%}, "
            f"bias {errors.mean() / errors.std() * RUNS**0.5:+.1f} sigma, "
            f"gain {equal / np.mean(errors**2):.2f} of at most {equal / best:.2f}"
        )
