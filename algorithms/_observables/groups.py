"""Pauli strings that one circuit can measure, and their sum's value at each outcome."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ketwise.algorithms._inputs import Floats
from ketwise.core import Circuit

_WIDEST_EXACT = 20  # an exact result has a probability for each outcome


@dataclass(frozen=True)
class Group:
    """Terms that agree on every qubit where two of them act. `basis` has each such letter."""

    basis: dict[int, str]
    terms: dict[str, float]

    @cached_property
    def qubits(self) -> list[int]:
        return sorted(self.basis)

    @cached_property
    def coefficients(self) -> Floats:
        return np.array(list(self.terms.values()))

    @cached_property
    def supports(self) -> Floats:
        """A row for each term, which is 1 at the measured bits whose parity it is."""
        return np.array([[string[q] != "I" for q in self.qubits] for string in self.terms], float)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of one shot's value, if all outcomes are equally likely."""
        return float(np.hypot.reduce(self.coefficients, initial=0))

    @cached_property
    def table(self) -> Floats:
        """The value at every outcome: the Walsh-Hadamard transform of the coefficients."""
        width = len(self.qubits)
        table = np.zeros(1 << width)
        table[self.supports.astype(int) @ (1 << np.arange(width)[::-1])] = self.coefficients
        for bit in range(width):
            table = np.array([[1, 1], [1, -1]]) @ table.reshape(1 << bit, 2, -1)
        return table.ravel()

    def values(self, outcomes: list[str]) -> Floats:
        """The value at these outcomes only."""
        digits = np.frombuffer("".join(outcomes).encode(), np.uint8) - ord("0")
        bits, values = digits.reshape(len(outcomes), -1), np.zeros(len(outcomes))
        for support, coefficient in zip(self.supports > 0, self.coefficients, strict=True):
            values += np.where(bits[:, support].sum(axis=1) % 2, -coefficient, coefficient)
        return values

    def measuring(self, state: Circuit) -> Circuit:
        """`state`, with each of the group's qubits turned to its letter's basis and measured."""
        circuit = state.copy()
        for qubit in self.qubits:
            if self.basis[qubit] == "Y":
                circuit.sdg(qubit)
            if self.basis[qubit] != "Z":
                circuit.h(qubit)
        return circuit.measure(self.qubits)


def grouped(terms: Mapping[str, float], *, exact: bool = False) -> list[Group]:
    """Each term joins the first group that it fits, the largest coefficients first.

    Large terms thus share their shots, which lowers the variance more than fewer groups would.
    """
    found: list[tuple[dict[int, str], dict[str, float]]] = []
    for string in sorted(terms, key=lambda string: (-abs(terms[string]), string)):
        letters = {qubit: letter for qubit, letter in enumerate(string) if letter != "I"}
        for basis, members in found:
            if all(basis.get(qubit, letter) == letter for qubit, letter in letters.items()) and (
                not exact or len(basis | letters) <= max(_WIDEST_EXACT, len(basis))
            ):
                basis.update(letters)
                members[string] = terms[string]
                break
        else:
            found.append((letters, {string: terms[string]}))
    return [Group(*parts) for parts in found]
