"""E[f(u) f(v)] for an activation f, where u and v are jointly normal with mean zero."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import special

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._kernels.hermite import HermiteSeries
from ketwise.core import InputError
from ketwise.core.errors import Argument


class Moments(Protocol):
    """Variances are vectors, and `cosine[i, j]` is the correlation of u_i with v_j."""

    def square(self, variances: Floats) -> Floats:
        """E[f(u)^2]."""

    def product(self, left: Floats, right: Floats, cosine: Floats) -> Floats:
        """E[f(u) f(v)], given the variances of u and of v."""

    def slopes(self, variances: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        """The derivatives of a square `product`: by the log of u's deviation, and by the cosine."""


class _Relu:
    """The arc-cosine kernel (Cho and Saul 2009)."""

    def square(self, variances: Floats) -> Floats:
        return variances / 2

    def product(self, left: Floats, right: Floats, cosine: Floats) -> Floats:
        angular = np.sqrt(1 - cosine**2) + np.arccos(-cosine) * cosine
        return np.asarray(np.outer(np.sqrt(left), np.sqrt(right)) * angular / (2 * np.pi))

    def slopes(self, variances: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        norms = np.outer(np.sqrt(variances), np.sqrt(variances))
        return self.product(variances, variances, cosine), norms * np.arccos(-cosine) / (2 * np.pi)


class _Erf:
    """The arc-sine kernel (Williams 1997)."""

    def square(self, variances: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(variances / (0.5 + variances))

    def product(self, left: Floats, right: Floats, cosine: Floats) -> Floats:
        return 2 / np.pi * np.arcsin(self._damping(left, right) * cosine)

    def slopes(self, variances: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        damping = self._damping(variances, variances)
        by_cosine = 2 / np.pi * damping / np.sqrt(1 - (damping * cosine) ** 2)
        return by_cosine * cosine / (1 + 2 * variances[:, None]), by_cosine

    def _damping(self, left: Floats, right: Floats) -> Floats:
        return np.sqrt(np.outer(left / (0.5 + left), right / (0.5 + right)))


_NAMED: dict[str, Moments] = {
    "relu": _Relu(),
    "erf": _Erf(),
    "tanh": HermiteSeries(np.tanh),
    "gelu": HermiteSeries(lambda x: x * special.ndtr(x)),
    "sigmoid": HermiteSeries(special.expit),
}


def moments_of(activation: str | Callable[[Any], Any]) -> Moments:
    """The closed form where there is one, and quadrature otherwise."""
    if callable(activation):
        return HermiteSeries(activation)
    if not isinstance(activation, str) or activation not in _NAMED:
        raise InputError(
            f"{Argument('activation')} must be {', '.join(map(repr, _NAMED))} or a function of "
            f"NumPy arrays; got {activation!r}."
        )
    return _NAMED[activation]
