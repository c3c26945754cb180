"""The gates that Quil programs use without defining: the specification's and pyQuil's."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ketwise.adapters.importing import blocks
from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.blocks import Block
from ketwise.core.checks import Array
from ketwise.core.errors import InputError
from ketwise.core.gates import FIXED

# Our name and number of controls.
_NAMED = {
    name.upper(): (name, 0)
    for name in ("h", "x", "y", "z", "s", "t", "rx", "ry", "rz", "phase", "swap", "iswap")
} | {
    "CNOT": ("x", 1),
    "CCNOT": ("x", 2),
    "CZ": ("z", 1),
    "CPHASE": ("phase", 1),
    "CSWAP": ("swap", 1),
}
_PAULIS = {"I": np.eye(2)} | {letter: FIXED[letter.lower()].matrix() for letter in "XYZ"}


def standard_gate(name: str, angles: Sequence[complex], assembly: Assembly) -> Block:
    from pyquil.simulation.matrices import QUANTUM_GATES, SQISW, XY

    others = {"PISWAP": XY, "SQISW": SQISW, "SQISWAP": SQISW, "CAN": _canonical}
    standard: Any = QUANTUM_GATES.get(name, others.get(name))
    if standard is None:
        raise InputError(f"the gate {name!r} is not defined. Add a DEFGATE for it.")
    count = standard.__code__.co_argcount if callable(standard) else 0
    if len(angles) != count:
        raise InputError(f"{name} takes {count} parameter(s), but got {len(angles)}.")
    if name in _NAMED:
        return blocks.named(_NAMED[name], angles)
    if name == "CAN":
        assembly.warn(
            "Quil's specification and tools define CAN(a, b, c) in several ways. It was read as "
            "the specification's matrix, exp(-i (b XX + c YY - a ZZ) / 2). "
            "To be sure of its meaning, add a DEFGATE for it."
        )
    return blocks.from_matrix(standard(*map(blocks.angle, angles)) if count else standard, name)


def pauli_exponential(terms: Iterable[tuple[str, float]]) -> Array:
    """exp(-iH), where H sums each Pauli string times its weight."""
    hamiltonian = sum(
        weight * reduce(np.kron, [_PAULIS[letter] for letter in word]) for word, weight in terms
    )
    energies, basis = np.linalg.eigh(hamiltonian)
    return np.asarray(basis * np.exp(-1j * energies) @ basis.conj().T)


def _canonical(alpha: float, beta: float, gamma: float) -> Array:
    return pauli_exponential([("XX", beta / 2), ("YY", gamma / 2), ("ZZ", -alpha / 2)])
