"""Noise as operations: Kraus maps on one or two qubits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from ketwise.core.checks import Array
from ketwise.core.errors import InputError
from ketwise.core.gates import FIXED
from ketwise.core.operation import Gate
from ketwise.core.pickles import build

_PAULIS = {"I": np.eye(2, dtype=complex)} | {p: FIXED[p.lower()].matrix() for p in "XYZ"}


class Channel(Gate):
    """rho -> sum of K rho K^dagger. The first target is the most significant bit of each K.

    `paulis`, if the channel is a random Pauli error, gives the probability of each string
    ("IX": X on the second target), for SDKs that have such errors of their own.
    """

    name = "channel"
    is_unitary = False

    def __init__(self, kraus: Iterable[Any], paulis: Mapping[str, float] | None = None) -> None:
        self.kraus = np.array([k for k in kraus if np.any(k)], dtype=complex)
        self.paulis = paulis
        self.num_qubits = self.kraus.shape[1].bit_length() - 1

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.kraus,)

    @cached_property
    def fidelity(self) -> float:
        """The process fidelity: for a Pauli error, the chance that it does nothing."""
        traces = np.trace(self.kraus, axis1=1, axis2=2) / self.kraus.shape[1]
        return min(float(np.sum(np.abs(traces) ** 2)), 1.0)

    @cached_property
    def _hash(self) -> int:
        return hash((self.kraus + 0).tobytes())

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return build, ("Channel", self.kraus, self.paulis)

    def matrix(self) -> Array:
        raise InputError("Noise has Kraus operators, not one matrix.")

    def inverse(self) -> Gate:
        raise InputError("Noise cannot be undone.")


RESETTING = Channel([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])


def _pauli_mixture(errors: Mapping[str, float]) -> Channel:
    identity = "I" * len(next(iter(errors)))
    weights = {identity: 1 - sum(errors.values()), **errors}
    weights = {string: p for string, p in weights.items() if p > 0}
    kraus = [
        math.sqrt(p) * reduce(np.kron, [_PAULIS[letter] for letter in string])
        for string, p in weights.items()
    ]
    return Channel(kraus, weights)


@lru_cache(4096)
def pauli(x: float, y: float, z: float) -> Channel:
    return _pauli_mixture({"X": x, "Y": y, "Z": z})


@lru_cache(4096)
def depolarizing(p: float, num_qubits: int = 1) -> Channel:
    """One of the Pauli strings other than the identity, with total probability p."""
    _, *strings = map("".join, itertools.product("IXYZ", repeat=num_qubits))
    return _pauli_mixture(dict.fromkeys(strings, p / len(strings)))


@lru_cache(4096)
def relaxation(decay: float, coherence: float, excited_population: float = 0.0) -> Channel:
    """Populations move `decay` of the way to equilibrium; off-diagonals shrink by `coherence`."""
    up, down = decay * excited_population, decay * (1 - excited_population)
    # The diagonal operators are any factorisation of this Gram matrix.
    weights, vectors = np.linalg.eigh([[1 - up, coherence], [coherence, 1 - down]])
    diagonals = [
        math.sqrt(weight) * np.diag(vector)
        for weight, vector in zip(weights[::-1], vectors.T[::-1], strict=True)
        if weight > 1e-16
    ]
    return Channel([*diagonals, *_jumps(up, down)])


@lru_cache(4096)
def rotation(angle: float, num_qubits: int) -> Channel:
    """exp(-i angle Z / 2), or exp(-i angle ZZ / 2)."""
    signs = reduce(np.kron, [np.array([1, -1])] * num_qubits)
    return Channel([np.diag(np.exp(-0.5j * angle * signs))])


@lru_cache(4096)
def misreading(zero_to_one: float, one_to_zero: float) -> Channel:
    """Just before a measurement, this has the effect of a readout error."""
    if zero_to_one == one_to_zero:
        return pauli(zero_to_one, 0.0, 0.0)
    kept = np.diag(np.sqrt([1 - zero_to_one, 1 - one_to_zero]))
    return Channel([kept, *_jumps(zero_to_one, one_to_zero)])


def _jumps(up: float, down: float) -> list[list[list[float]]]:
    return [[[0, 0], [math.sqrt(up), 0]], [[0, math.sqrt(down)], [0, 0]]]
