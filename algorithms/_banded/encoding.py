"""A band as a block of a circuit, and the sequence that applies a polynomial to it (QSVT).

A band is a weighted sum of shifts of the row index. An index register chooses the shift. The rows
stay in the Fourier basis, where a shift is one phase for each qubit, and leave it only to see
whether they have run off either end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ketwise.algorithms._banded.symbol import Band
from ketwise.algorithms._inputs import Floats
from ketwise.core import Circuit
from ketwise.core.gates import Multiplexed

TEST, FLAG, SIGN = range(3)


class BlockEncoding:
    """The matrix with `band[d]` on diagonal d, over the sum of the band's magnitudes.

    The qubits are TEST, FLAG, SIGN, the index, a carry where one is needed, and the rows. Unless
    `square`, the matrix has as many more rows as it takes to hold all its shifts.
    """

    def __init__(self, band: Band, size: int, periodic: bool, *, square: bool) -> None:
        self.size, self.periodic, self.square = size, periodic, square
        self.norm = sum(map(abs, band.values()))
        self.shifts = [-d % size if periodic else -d for d in band]
        self.values = np.array(list(band.values()), complex)
        reach, digits = max(map(abs, self.shifts)), max((size - 1).bit_length(), 1)
        # One test of the top qubit covers both ends where the rows fill their qubits.
        self.fills = size == 1 << digits and reach <= size
        if periodic:
            width = digits + (not self.fills)
        else:
            width = 1 + (digits if self.fills else max((size + reach - 1).bit_length(), 1))
        self.index = range(3, 3 + (len(band) - 1).bit_length())
        self.carry = range(self.index.stop, self.index.stop + (periodic and not self.fills))
        self.rows = range(self.carry.stop, self.carry.stop + width)
        self.data, self.num_qubits = self.rows[-digits:], self.rows.stop

    @property
    def work(self) -> list[int]:
        """The qubits that are all 0 within the block."""
        return [SIGN, *self.index, *self.carry, *self.rows[: -len(self.data)]]

    def gates_for(self, degree: int) -> float:
        """About how many CX a polynomial takes."""
        width, choices = len(self.rows), 1 << len(self.index)
        rounds = 2 * (not self.fills) if self.periodic else (2 - self.fills) / (2 - self.square)
        return degree * (2 * rounds * width * (width - 1) + choices * (width + 4))

    def transform(self, angles: Floats) -> Circuit:
        """Where TEST is 1, the polynomial with these phases, of the singular values.

        SIGN runs the phases and their negatives together, which takes the real part.
        """
        circuit, degree = Circuit(self.num_qubits).h(SIGN), len(angles) - 1
        # Between the steps, e^(i a (2P - 1) Z) is e^(2 i a P Z) and a turn that commutes with all.
        outside = angles[0] - angles[1:-1].sum() + angles[-1] * bool(degree)
        circuit.rz(-2 * outside, SIGN, controls=[TEST])
        if degree:
            step = self._step(())
            steps = [step, step.inverse()]
            circuit.qft(self.rows)
            for count, angle in enumerate(angles[1:-1]):
                circuit.append(steps[count % 2])
                self._turn_block(circuit, 2 * angle, test_rows=self.square or bool(count % 2))
            # Where TEST is 0 the steps undo each other in pairs, so an odd one must be left out.
            circuit.append(self._step((TEST,)) if degree % 2 else steps[1])
            circuit.qft(self.rows, inverse=True)
        return circuit.h(SIGN)

    def _step(self, controls: tuple[int, ...]) -> Circuit:
        choose, padding = Circuit(self.num_qubits), (1 << len(self.index)) - len(self.values)
        if self.index:
            choose.prepare(np.pad(np.sqrt(np.abs(self.values)), (0, padding)), self.index)
        selects, skipped = (*controls, *self.index), [0] * (len(controls) << len(self.index))
        shifts = [*skipped, *self.shifts, *[0] * padding]
        circuit = choose.copy().diagonal(
            [*skipped, *np.angle(self.values), *[0] * padding], selects
        )
        if self.carry:
            self._add_around_ring(circuit, shifts, selects)
        else:
            self._add(circuit, shifts, selects)
        return circuit.append(choose.inverse())

    def _add(self, circuit: Circuit, amounts: Sequence[int], selects: Sequence[int] = ()) -> None:
        """Add `amounts[j]` to the row where `selects` hold j (Draper 2000)."""
        common = np.zeros(len(amounts))
        for digit, qubit in enumerate(self.rows):
            period = 2 << digit
            angles = np.array([math.tau * (amount % period / period) for amount in amounts])
            circuit.add(Multiplexed("z", angles), [*selects, qubit])
            common += angles / 2
        circuit.diagonal(common, selects)

    def _add_around_ring(self, circuit: Circuit, shifts: list[int], selects: Sequence[int]) -> None:
        """Add modulo the size (Beauregard 2003). The carry ends in 0 again."""
        (carry,), top = self.carry, self.rows[0]
        self._add(circuit, [shift - self.size for shift in shifts], selects)
        circuit.qft(self.rows, inverse=True).cx(top, carry).qft(self.rows)
        self._add(circuit, [0, self.size], [carry])
        self._add(circuit, [-shift for shift in shifts], selects)
        circuit.qft(self.rows, inverse=True).cx(top, carry).x(carry).qft(self.rows)
        self._add(circuit, shifts, selects)

    def _turn_block(self, circuit: Circuit, angle: float, *, test_rows: bool) -> None:
        """e^(i angle Z) on SIGN, where TEST is 1, the index is 0 and the row exists."""

        def turn(angle: float, top: int | None = None) -> None:
            selects = [TEST, *self.index, *self.rows[: top is not None]]
            angles = np.zeros(1 << len(selects))
            angles[len(angles) // 2 + (top or 0)] = -2 * angle
            circuit.add(Multiplexed("z", angles), [*selects, SIGN])

        if self.periodic or not test_rows:
            turn(angle)
            return
        circuit.qft(self.rows, inverse=True)
        turn(angle, top=0)  # a row before the first has its top qubit set
        circuit.qft(self.rows)
        if not self.fills:  # move the last row to just below that, and take back those beyond it
            gap = (1 << len(self.rows) - 1) - self.size
            self._add(circuit, [gap])
            circuit.qft(self.rows, inverse=True)
            turn(-angle, top=1)
            circuit.qft(self.rows)
            self._add(circuit, [-gap])
