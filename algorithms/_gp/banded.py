"""The covariance of evenly spaced rows under a stationary kernel of compact support: a band."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median_low

import numpy as np
from numpy.typing import NDArray
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._banded.inverse import BandedInverse
from ketwise.algorithms._banded.matrix import MOST_DIAGONALS
from ketwise.algorithms._estimates import INTERFERENCE
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.solver import Probe
from ketwise.core import InputError
from ketwise.core.errors import Argument

_REACH = MOST_DIAGONALS // 2  # rows
_UNDERFLOW = 1e-100  # a kernel that falls this low has no end; it only leaves double precision
_ROUNDING = 1e-17
_UNEVEN = 0.01  # of the tolerance: how far, in steps, a row may be from its place
_FIX = f"Raise {Argument('noise_variance')} or {Argument('tol')}, or use a shorter radius."


@dataclass(frozen=True)
class BandedSolver:
    """`order` lists the training rows along their line."""

    inverse: BandedInverse
    order: NDArray[np.intp]
    tol: float
    outcomes: int = len(INTERFERENCE)

    def require_runnable(self) -> None:
        """Its degree was checked when it was built."""

    def product(self, u: Floats, v: Floats | None = None) -> Probe:
        v = u if v is None else v
        circuit = self.inverse.inner_product_circuit(u[self.order], v[self.order])
        size = float(np.linalg.norm(u) * np.linalg.norm(v))
        return Probe(circuit, INTERFERENCE, size / self.inverse.constant)

    def log_determinant(self) -> tuple[float, Iterator[Probe]]:
        """The trace of log A, an entry at a time."""
        circuit, constant = self.inverse.logarithm(self.tol)
        size = len(self.order)
        units = (np.eye(1, size, row)[0] for row in range(size))
        return 0.0, (Probe(circuit(unit), INTERFERENCE, 1 / constant) for unit in units)


def banded_solver(kernel: Kernel, rows: Floats, noise: Floats, tol: float) -> BandedSolver:
    banded = f"{Argument('evolution', 'banded')}"
    if np.ptp(noise):
        raise InputError(
            f"{banded} takes one {Argument('noise_variance')} for all rows. Give one, or use "
            "another evolution."
        )
    order = along_line(rows)
    step = _even_step(rows[order], tol)
    values = kernel(rows[:1], rows[0] + np.outer(np.arange(1, _REACH + 2), step))[0]
    require_finite_kernel(values)
    variance = float(kernel.diag(rows[:1])[0])
    # One such value may be rounding, where a row is just at the kernel's radius.
    endless = values[-1] or np.sum((values != 0) & (np.abs(values) < _UNDERFLOW * variance)) > 1
    if not kernel.is_stationary() or (endless and len(rows) > 1):
        raise InputError(
            f"{banded} needs a stationary kernel that is 0 from {_REACH + 1} rows apart, such as a "
            "WendlandKernel with a shorter radius. Choose one, or use another evolution."
        )
    band = {0: variance + float(noise[0])}
    for offset in 1 + np.flatnonzero((np.abs(values) > _ROUNDING * variance) * (len(rows) > 1)):
        band[int(offset)] = band[-int(offset)] = float(values[offset - 1])
    # A kernel's own matrix has no negative eigenvalue, whatever its diagonals seem to allow.
    spectrum = (noise[0], sum(map(abs, band.values()))) if noise[0] else None
    return BandedSolver(BandedInverse(band, len(rows), False, tol, spectrum, _FIX), order, tol)


def along_line(rows: Floats) -> NDArray[np.intp]:
    return np.argsort(rows[:, np.ptp(rows, axis=0).argmax()], kind="stable")


def _even_step(rows: Floats, tol: float) -> Floats:
    step = (rows[-1] - rows[0]) / max(len(rows) - 1, 1)
    misses = np.linalg.norm(rows - rows[0] - np.outer(np.arange(len(rows)), step), axis=1)
    allowed = _UNEVEN * tol * np.linalg.norm(step) + 8 * np.spacing(np.abs(rows).max())
    if misses.max() > allowed or (len(rows) > 1 and not step.any()):
        gaps = np.linalg.norm(np.diff(rows, axis=0), axis=1)
        least, most = np.array([gaps.min(), gaps.max()]) / (median_low(gaps) or gaps.max() or 1)
        raise InputError(
            f"{Argument('evolution', 'banded')} needs training rows that are evenly spaced along "
            f"one line, as the steps of a time series are, but their gaps run from {least:.7g} to "
            f"{most:.7g} times the usual one. Fill in what is missing; for steps such as calendar "
            f"months, use their numbers in place of dates; or use {Argument('neighbors')} or "
            "another evolution."
        )
    return np.asarray(step)
