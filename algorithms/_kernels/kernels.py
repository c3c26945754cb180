"""The covariance of an infinitely wide, deep neural network, and a taper to make it sparse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import (
    Hyperparameter,
    Kernel,
    NormalizedKernelMixin,
    StationaryKernelMixin,
)

from ketwise.algorithms._inputs import (
    Floats,
    as_rows,
    check_number,
)
from ketwise.algorithms._kernels.activations import moments_of
from ketwise.core import InputError
from ketwise.core.checks import check_integer
from ketwise.core.pickles import Stored


class NNGPKernel(Stored, Kernel):  # type: ignore[misc]
    """The kernel of an infinitely wide network (Lee et al. 2018; Zhao et al. 2019, Eq. 4).

    With w and b the two variances, and d features,

        K0(x, y) = b + w x.y / d
        K'(x, y) = b + w E[f(u) f(v)]

    where f is the activation, and u and v are normal with the covariance that the layer before
    gives x and y. It is a scikit-learn kernel, with gradients.

    Quadrature expands f in up to 1,024 Hermite polynomials for each row, and sums the products by
    Mehler's formula. Every term is positive semidefinite, so the matrix is too, up to rounding.
    f needs no derivative, but must be finite out to 12 standard deviations. A kink away from zero,
    as in hard tanh, costs more accuracy than one at zero, most of all in the gradient.

    Args:
        depth: the number of hidden layers; 0 gives K0.
        weight_variance: w, the weights' variance times the layer's width.
        bias_variance: b, the biases' variance.
        activation: "relu" or "erf", in closed form; "tanh", "gelu", "sigmoid" or any
            elementwise function of NumPy arrays, by quadrature. A lambda cannot be pickled.
        weight_variance_bounds: the range in which an optimiser may move w, or "fixed".
        bias_variance_bounds: the same for b.

    >>> NNGPKernel(depth=1)([[1, 0], [0, 1]]).round(2)
    array([[0.82, 0.37],
           [0.37, 0.82]])
    """

    def __init__(
        self,
        depth: int = 3,
        weight_variance: float = 1.6,
        bias_variance: float = 0.1,
        activation: str | Callable[[Any], Any] = "relu",
        weight_variance_bounds: tuple[float, float] | str = (1e-3, 1e2),
        bias_variance_bounds: tuple[float, float] | str = (1e-5, 1e2),
    ) -> None:
        self.depth = depth
        self.weight_variance = weight_variance
        self.bias_variance = bias_variance
        self.activation = activation
        self.weight_variance_bounds = weight_variance_bounds
        self.bias_variance_bounds = bias_variance_bounds

    @property
    def hyperparameter_bias_variance(self) -> Hyperparameter:
        # Zero has no logarithm to tune.
        bounds = "fixed" if self.bias_variance == 0 else self.bias_variance_bounds
        return Hyperparameter("bias_variance", "numeric", bounds)

    @property
    def hyperparameter_weight_variance(self) -> Hyperparameter:
        return Hyperparameter("weight_variance", "numeric", self.weight_variance_bounds)

    def __call__(
        self, X: ArrayLike, Y: ArrayLike | None = None, eval_gradient: bool = False
    ) -> Any:
        """K(X, Y), of shape (len(X), len(Y)); with `eval_gradient`, also dK(X, X) / d theta."""
        left, right = as_pair(X, Y, eval_gradient)
        left_variances, right_variances = self._variances(left), self._variances(right)
        bias, weight = self.bias_variance, self.weight_variance
        moments = moments_of(self.activation)

        kernel = bias + weight * (left @ right.T) / left.shape[1]
        # With respect to (log b, log w), along the first axis.
        gradient = self._layer_gradient(kernel) if eval_gradient else None
        for rows, columns in zip(left_variances[:-1], right_variances[:-1], strict=True):
            norms = np.outer(np.sqrt(rows), np.sqrt(columns))
            cosine = np.clip(_ratio(kernel, norms), -1, 1)
            if Y is None:
                np.fill_diagonal(cosine, 1)
            kernel = bias + weight * moments.product(rows, columns, cosine)
            if gradient is not None:
                by_deviation, by_cosine = moments.slopes(rows, cosine)
                growth = _ratio(np.diagonal(gradient, axis1=1, axis2=2), 2 * rows)
                of_row, of_column = growth[:, :, None], growth[:, None, :]
                turn = _ratio(gradient, norms) - cosine * (of_row + of_column)
                inherited = by_deviation * of_row + by_deviation.T * of_column + by_cosine * turn
                gradient = self._layer_gradient(kernel) + weight * inherited
        if gradient is None:
            return kernel
        free = [not parameter.fixed for parameter in self.hyperparameters]
        return kernel, np.moveaxis(gradient[free], 0, -1)

    def diag(self, X: ArrayLike) -> Floats:
        """K(x, x) for each row of X."""
        return self._variances(as_rows(X, "X"))[-1]

    def is_stationary(self) -> bool:
        return False

    def __repr__(self) -> str:
        name = getattr(self.activation, "__name__", repr(self.activation))
        activation = "" if self.activation == "relu" else f", activation={name}"
        return (
            f"{type(self).__name__}(depth={self.depth}, weight_variance="
            f"{self.weight_variance:.3g}, bias_variance={self.bias_variance:.3g}{activation})"
        )

    def _variances(self, rows: Floats) -> list[Floats]:
        """K(x, x) before the first layer and after each. Checks the parameters on the way."""
        depth = check_integer(self.depth, "depth", 0)
        weight = check_number(self.weight_variance, "weight_variance", 0)
        bias = check_number(self.bias_variance, "bias_variance", 0)
        moments = moments_of(self.activation)
        variances = [bias + weight * np.mean(rows**2, axis=1)]
        for _ in range(depth):
            variances.append(bias + weight * moments.square(variances[-1]))
        return variances

    def _layer_gradient(self, kernel: Floats) -> Floats:
        """The part of a layer's gradient that comes from its own two variances."""
        return np.stack([np.full_like(kernel, self.bias_variance), kernel - self.bias_variance])


class WendlandKernel(Stored, StationaryKernelMixin, NormalizedKernelMixin, Kernel):  # type: ignore[misc]
    """A taper: multiply a kernel by it, and points `radius` or more apart have covariance zero.

    With r = |x - y| / radius, d features, smoothness k and l = floor(d / 2) + k + 1, it is
    (1 - r)^(l + k) p(r) for r < 1, where p has degree k (Wendland 1995). The exponent grows with
    d, which keeps it positive definite in any dimension.

    With many features it therefore falls steeply well inside the radius. A tapered matrix keeps its
    diagonal and stays positive semidefinite. It is still stored as a dense array.

    Args:
        radius: the Euclidean distance at which it reaches zero.
        smoothness: k, which is 0, 1 or 2; the function has 2k continuous derivatives.
        radius_bounds: the range in which an optimiser may move the radius, or "fixed".

    >>> WendlandKernel(radius=2)([[0]], [[0], [1], [2]]).round(4)
    array([[1.    , 0.3125, 0.    ]])
    """

    def __init__(
        self,
        radius: float = 1.0,
        smoothness: int = 1,
        radius_bounds: tuple[float, float] | str = "fixed",
    ) -> None:
        self.radius = radius
        self.smoothness = smoothness
        self.radius_bounds = radius_bounds

    @property
    def hyperparameter_radius(self) -> Hyperparameter:
        return Hyperparameter("radius", "numeric", self.radius_bounds)

    def __call__(
        self, X: ArrayLike, Y: ArrayLike | None = None, eval_gradient: bool = False
    ) -> Any:
        """K(X, Y), of shape (len(X), len(Y)); with `eval_gradient`, also dK(X, X) / d theta."""
        left, right = as_pair(X, Y, eval_gradient)
        radius = check_number(self.radius, "radius", 0)
        if radius == 0:
            raise InputError("radius must be above 0.")
        smoothness = check_integer(self.smoothness, "smoothness", 0)
        if smoothness > 2:
            raise InputError(f"smoothness must be 0, 1 or 2; got {smoothness}.")
        power = left.shape[1] // 2 + 2 * smoothness + 1
        factor = Polynomial([1, power, (power**2 - 1) / 3][: smoothness + 1])

        r = np.minimum(cdist(left, right) / radius, 1)
        kernel = (1 - r) ** power * factor(r)
        if not eval_gradient:
            return kernel
        if self.hyperparameter_radius.fixed:
            return kernel, np.empty((*kernel.shape, 0))
        decline = (1 - r) ** (power - 1) * (power * factor(r) - (1 - r) * factor.deriv()(r))
        return kernel, np.where(r < 1, r * decline, 0)[..., None]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(radius={self.radius:.3g}, smoothness={self.smoothness})"


def as_pair(X: ArrayLike, Y: ArrayLike | None, eval_gradient: bool) -> tuple[Floats, Floats]:
    if eval_gradient and Y is not None:
        raise InputError("The gradient can only be evaluated when Y is None.")
    left = as_rows(X, "X")
    right = left if Y is None else as_rows(Y, "Y")
    if left.shape[1] != right.shape[1]:
        raise InputError(f"X has {left.shape[1]} features, but Y has {right.shape[1]}.")
    return left, right


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where a zero row with no bias makes it 0 / 0."""
    return numerator / np.where(denominator > 0, denominator, np.inf)
