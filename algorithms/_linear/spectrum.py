"""Bounds on a Hermitian matrix's eigenvalues: all that the clock's design may know of it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ketwise.algorithms._inputs import Floats, check_number
from ketwise.core import InputError
from ketwise.core.errors import Argument

_EPSILON = float(np.finfo(float).eps)


class SingularMatrixError(InputError):
    """The matrix has no inverse in double precision."""


@dataclass(frozen=True)
class Spectrum:
    """Every eigenvalue has a magnitude from `lower` to `upper`, and one of the `signs`."""

    lower: float
    upper: float
    signs: tuple[int, ...]

    @property
    def condition_number(self) -> float:
        return self.upper / self.lower

    @classmethod
    def enclosing(cls, eigenvalues: Floats) -> Self:
        """The tightest bounds on these eigenvalues."""
        lower, upper = float(np.abs(eigenvalues).min()), float(np.abs(eigenvalues).max())
        if lower <= upper * len(eigenvalues) * _EPSILON:
            raise SingularMatrixError(
                f"The matrix is singular: its smallest singular value is {lower / upper:.1e} of "
                "its largest. Remove the dependent rows, or add a multiple of the identity."
            )
        return cls(lower, upper, tuple(int(sign) for sign in np.unique(np.sign(eigenvalues))))

    def widened(self, bounds: Any, scale: float) -> Self:
        """The user's bounds, given in units `scale` times ours, provided that they are true."""
        lower, upper = check_bounds(bounds, scale)
        rounding = 64 * _EPSILON * self.upper
        if lower > self.lower + rounding or upper < self.upper - rounding:
            raise InputError(
                f"spectrum={bounds!r} does not hold the matrix's singular values, which run from "
                f"{self.lower * scale:.12g} to {self.upper * scale:.12g}. Widen it or leave it out."
            )
        return replace(self, lower=lower, upper=upper)


def check_bounds(bounds: Any, scale: float) -> tuple[float, float]:
    """A user's `spectrum`, over `scale`."""
    try:
        lower, upper = (check_number(bound, "spectrum", 0) / scale for bound in bounds)
        if not 0 < lower <= upper:
            raise ValueError(bounds)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{Argument('spectrum')} must be (lower, upper) with 0 < lower <= upper, bounds on the "
            f"matrix's singular values; got {bounds!r}."
        ) from error
    return lower, upper
