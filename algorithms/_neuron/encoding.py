"""From rows of a table, or flattened images, to the phases that a neuron takes."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import validate_data

from ketwise.algorithms._estimators import (
    all_or_nothing,
    as_input_error,
    new_rows,
)
from ketwise.algorithms._inputs import Floats, qubits_to_hold
from ketwise.core import InputError
from ketwise.core.checks import check_array, check_integer
from ketwise.core.pickles import Stored


class NeuronEncoder(Stored, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Pools, scales to [0, pi/2] and pads with zeros to a power of two. All of it is classical.

    Args:
        image_shape: (height, width) if each row is a flattened image. Its pixels then share one
            scale, and it is padded on all sides: 28x28 becomes 32x32.
        pool: average blocks of pool x pool pixels: 7 takes 28x28 to 4x4.
        bias: lay a row out as (0, features, 0, ...), so that the first slot is a reference and
            the last one's weight is a bias. None means true for tables and false for images.
        value_range: the (low, high) that become 0 and pi/2; by default the extremes seen in
            `fit`. Values outside are clipped.

    Attributes:
        n_qubits_: a row becomes 2^n_qubits_ phases.
        slots_: where each feature, or each pixel after pooling, lies among the phases.
        image_shape_, pool_, shape_: those in use, and the shape of a row after pooling.
        low_, high_: the values that become 0 and pi/2.

    >>> NeuronEncoder().fit_transform([[0, 10], [2, 30]]).round(2)
    array([[0.  , 0.  , 0.  , 0.  ],
           [0.  , 1.57, 1.57, 0.  ]])
    """

    _renamed: ClassVar = {"_block": "pool_", "_image": "image_shape_"} | {
        f"_{name}": f"{name}_" for name in ("shape", "low", "high")
    }

    def __init__(
        self,
        image_shape: tuple[int, int] | None = None,
        pool: int | None = None,
        bias: bool | None = None,
        value_range: tuple[float, float] | None = None,
    ) -> None:
        self.image_shape = image_shape
        self.pool = pool
        self.bias = bias
        self.value_range = value_range

    @all_or_nothing
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        with as_input_error():
            rows = validate_data(self, X, dtype=float)
        if not isinstance(self.bias, bool | np.bool_ | None):
            raise InputError(f"bias must be True, False or None; got {self.bias!r}.")
        self.pool_ = 1 if self.pool is None else check_integer(self.pool, "pool", minimum=1)
        self.image_shape_, self.shape_ = self._shapes(rows.shape[1])
        self.low_, self.high_ = self._range(self._pooled(rows))
        size = int(np.prod(self.shape_))
        bias = self.image_shape_ is None if self.bias is None else bool(self.bias)
        if bias or self.image_shape_ is None:
            self.n_qubits_ = qubits_to_hold(size + 2 * bias)
            self.slots_ = np.arange(size).reshape(self.shape_) + bias
        else:
            height, width = (1 << (side - 1).bit_length() for side in self.shape_)
            down, across = np.indices(self.shape_)
            top, left = (height - self.shape_[0]) // 2, (width - self.shape_[1]) // 2
            self.n_qubits_ = qubits_to_hold(height * width)
            self.slots_ = (down + top) * width + across + left
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Phases of shape (rows, 2^n_qubits_)."""
        rows = new_rows(self, X)
        # Halves, so that a range near the largest float does not overflow.
        values = np.clip(self._pooled(rows), self.low_, self.high_) / 2 - self.low_ / 2
        span = self.high_ / 2 - self.low_ / 2
        phases = np.zeros((len(rows), 1 << self.n_qubits_))
        phases[:, self.slots_.ravel()] = values / np.where(span > 0, span, 1) * (np.pi / 2)
        return phases

    def _pooled(self, rows: Floats) -> Floats:
        if self.image_shape_ is None or self.pool_ == 1:
            return rows
        down, across = (_averaging(side, self.pool_) for side in self.image_shape_)
        return (down @ rows.reshape(-1, *self.image_shape_) @ across.T).reshape(len(rows), -1)

    def _shapes(self, features: int) -> tuple[tuple[int, ...] | None, tuple[int, ...]]:
        """An image's shape, if rows are images, and a row's shape after pooling."""
        if self.image_shape is None:
            if self.pool_ > 1:
                raise InputError("pool works on images; give image_shape=(height, width) too.")
            return None, (features,)
        image = _sides(self.image_shape)
        if image[0] * image[1] != features:
            raise InputError(
                f"image_shape {image} has {image[0] * image[1]} pixels, but X has {features} "
                "columns. Give one flattened greyscale image in each row."
            )
        if self.pool_ > 1 and self.pool_ >= max(image):
            raise InputError(f"pool={self.pool} leaves one pixel of {image}; use a smaller block.")
        return image, tuple(-(-side // self.pool_) for side in image)

    def _range(self, values: Floats) -> tuple[Any, Any]:
        if self.value_range is None:
            axis = 0 if self.image_shape_ is None else None
            return values.min(axis=axis), values.max(axis=axis)
        ends = check_array(self.value_range, "value_range", 1, real=True)
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"value_range must be (low, high), rising; got {self.value_range!r}.")
        return ends[0], ends[1]


def _sides(shape: Any) -> tuple[int, ...]:
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise InputError(f"image_shape must be (height, width); got {shape!r}.")
    return tuple(check_integer(side, "Each side of image_shape", minimum=1) for side in shape)


def _averaging(pixels: int, block: int) -> Floats:
    """The share of each pixel in each block's mean. The last block may be short."""
    members = np.arange(pixels) // block == np.arange(-(-pixels // block))[:, None]
    return np.asarray(members / members.sum(axis=1, keepdims=True))
