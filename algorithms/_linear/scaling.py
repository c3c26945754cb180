"""Scale a matrix's rows and columns classically, where that shrinks HHL's clock."""

from typing import NamedTuple

import numpy as np

from ketwise.algorithms._inputs import Floats, Numbers

_SWEEPS = 30
# Scaled columns cost a tighter tolerance, which is worth about two qubits.
_COST_OF_COLUMNS = 4


class Scaling(NamedTuple):
    """A x = b becomes (R A C) z = R b, and x = C z. Powers of two, so that nothing is rounded."""

    rows: Floats
    columns: Floats

    def apply(self, matrix: Numbers) -> Numbers:
        return np.asarray(self.rows[:, None] * matrix * self.columns)

    @property
    def stretch(self) -> float:
        """The most by which x's relative error can exceed z's."""
        return float(self.columns.max() / self.columns.min())


def best_scaling(matrix: Numbers) -> Scaling | None:
    """Of the rows, the columns, or both (Ruiz 2001). None if the matrix is best as it is."""
    sizes, ones = np.abs(matrix), np.ones(len(matrix))
    if not (sizes.any(axis=0).all() and sizes.any(axis=1).all()):
        return None
    both = Scaling(ones, ones)
    for _ in range(_SWEEPS):
        scaled = both.apply(sizes)
        both = Scaling(
            both.rows / scaled.max(axis=1) ** 0.5, both.columns / scaled.max(axis=0) ** 0.5
        )
    tried = [(ones, ones), (1 / sizes.max(axis=1), ones), (ones, 1 / sizes.max(axis=0)), both]
    scalings = [Scaling(*(2 ** np.round(np.log2(part)) for part in pair)) for pair in tried]
    costs = [
        np.linalg.cond(scaling.apply(matrix)) * min(scaling.stretch, _COST_OF_COLUMNS)
        for scaling in scalings
    ]
    # To be chosen, a scaling must save at least a qubit.
    return scalings[int(np.argmin(costs))] if 2 * min(costs) < costs[0] else None
