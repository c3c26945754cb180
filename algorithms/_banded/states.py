"""Vectors as states. The uniform one takes a few gates for each qubit, at any size."""

import math
from itertools import pairwise

import numpy as np

from ketwise.algorithms._inputs import Numbers
from ketwise.core import Circuit


def load(vector: Numbers | None, size: int) -> tuple[Circuit, float]:
    """A circuit for this vector of `size` entries, and the phase that its state lacks."""
    width = max((size - 1).bit_length(), 1)
    if vector is None or (vector == vector[0]).all():
        return _uniform(size, width), 0.0 if vector is None else float(np.angle(vector[0]))
    return Circuit(width).prepare(np.pad(vector, (0, (1 << width) - size)), range(width)), 0.0


def _uniform(size: int, width: int) -> Circuit:
    """A block of rows for each 1 among the size's binary digits (Shukla and Vedula 2024)."""
    circuit, qubit = Circuit(width), range(width)[::-1]  # by its digit's place
    ones = [place for place in range(size.bit_length()) if size >> place & 1]
    for place in ones[1:]:
        circuit.x(qubit[place])
    for place in range(ones[0]):
        circuit.h(qubit[place])
    for low, high in pairwise(ones):
        angle = -2 * math.acos(math.sqrt((1 << low) / (size >> low << low)))
        if low == ones[0]:
            circuit.ry(angle, qubit[high])
        else:
            circuit.multiplexed_ry([angle, 0], [qubit[low]], qubit[high])
        for place in range(low, high):  # each of these is still 0 where this acts
            circuit.multiplexed_ry([math.pi / 2, 0], [qubit[high]], qubit[place])
    return circuit
