"""A stack of state vectors, and the array kernels that act on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ketwise.core.checks import Array

Labels = Sequence[int]

_WIDEST_TRANSFORM = 15
_INNER_AXES = 6  # NumPy is slow where its innermost loop is shorter than about 2^6


class Tensor:
    """`data[b]` is a vector over the binary axes `order`, the first being most significant.

    An axis that is not in `order` has not been touched and holds 0. Axes move when a kernel
    needs them side by side, and are not moved back. Tables passed to kernels have a leading
    axis too, of length 1 if the whole stack shares them; `data` stays one row until they differ.
    """

    def __init__(self, data: Array, order: Iterable[int] = ()) -> None:
        self.data = data
        self.order = list(order)
        self._unused: Array | None = None

    @classmethod
    def empty(cls, dtype: type = complex) -> Tensor:
        return cls(np.ones((1, 1), dtype))

    def axes(self) -> Array:
        return self.data.reshape((len(self.data),) + (2,) * len(self.order))

    def vectors(self, labels: Labels) -> Array:
        """The stack as (rows, values of `labels`, values of all other axes)."""
        self.touch(labels)
        self._arrange(list(labels) + [q for q in self.order if q not in labels])
        return self.data.reshape(len(self.data), 1 << len(labels), -1)

    def marginal(self, weights: Array, labels: Labels) -> Array:
        """`weights`, laid out like `data`, summed over every axis but `labels`."""
        others = tuple(1 + i for i, q in enumerate(self.order) if q not in labels)
        if others:
            weights = weights.reshape(self.axes().shape).sum(axis=others)
        kept = Tensor(weights.reshape(len(weights), -1), [q for q in self.order if q in labels])
        return kept.vectors(labels)[:, :, 0]

    def probabilities(self, labels: Labels) -> Array:
        self._unused = None
        weights: Array = np.square(self.data.real)
        weights += np.square(self.data.imag)
        return self.marginal(weights, labels)

    def touch(self, labels: Labels) -> None:
        """Bring in those of `labels` that are still absent."""
        if fresh := [q for q in labels if q not in self.order]:
            rows, size = self.data.shape
            grown = np.zeros((rows, size << len(fresh)), self.data.dtype)
            grown[:, :size] = self.data
            self.data, self.order = grown, fresh + self.order

    def load(self, vectors: Array, labels: Labels) -> None:
        """Bring in absent `labels` in the state `vectors`."""
        joined = vectors[:, :, None] * self.data[:, None, :]
        self.data, self.order = joined.reshape(len(joined), -1), [*labels, *self.order]

    def scale(self, factors: Array, labels: Labels, controls: Labels = ()) -> None:
        """Multiply by a diagonal."""
        self.touch([*labels, *controls])
        self._widen(len(factors))
        part = self._where(controls)
        part *= self._spread(factors, labels, controls)

    def rotate(self, cos: Array, sin: Array, labels: Labels, controls: Labels = ()) -> None:
        """Rotate the last of `labels` about Y, by an angle that the others select."""
        *selects, target = labels
        self.touch([*selects, *controls])
        self._widen(len(cos))
        if target not in self.order and not controls:
            grown = np.empty((len(self.data), 2, *self.axes().shape[1:]), self.data.dtype)
            for bit, table in enumerate((cos, sin)):
                np.multiply(self.axes(), self._spread(table, selects), out=grown[:, bit])
            self.data, self.order = grown.reshape(len(grown), -1), [target, *self.order]
            return
        self.touch([target])
        low, high = np.split(self._where(controls), 2, axis=1 + self.order.index(target))
        cos, sin = (self._spread(table, selects, [*controls, target]) for table in (cos, sin))
        from_low = sin * low
        low *= cos
        low -= sin * high
        high *= cos
        high += from_low

    def multiply(self, matrices: Array, labels: Labels) -> None:
        """Apply a dense matrix."""
        present = [q for q in self.order if q in labels]
        fresh = [q for q in labels if q not in present]
        # Axes come out sorted, so that gates on neighbouring qubits find them side by side.
        outputs = sorted(labels)
        matrices = _reordered(matrices, labels, outputs, fresh + present)[:, :, : 1 << len(present)]
        start = self._gather(present) if present else self._place_for(outputs[0])
        block = self._blocks(start, len(present))
        rows, dtype = max(len(block), len(matrices)), np.result_type(block, matrices)
        applied = self._spare((rows, block.shape[1], 1 << len(labels), block.shape[3]), dtype)
        _multiply_middle(matrices, block, applied)
        self._replace(applied)
        self.order[start : start + len(present)] = outputs

    def fourier(self, labels: Labels, adjoint: bool) -> None:
        self.touch(labels)
        if len(labels) > _WIDEST_TRANSFORM:
            self._fourier_in_halves(list(labels), adjoint)
            return
        start = self.order.index(labels[0])
        if self.order[start : start + len(labels)] != list(labels):
            start = len(self.order) - len(labels)
            self._arrange([q for q in self.order if q not in labels] + list(labels))
        # NumPy's forward transform has the sign of the inverse quantum one.
        transform = np.fft.fft if adjoint else np.fft.ifft
        block = self._blocks(start, len(labels))
        transform(block, axis=2, norm="ortho", out=block)

    def _fourier_in_halves(self, labels: list[int], adjoint: bool) -> None:
        """Two rounds of short transforms, which stay in cache, with twiddles between them."""
        half = len(labels) // 2
        high, low = labels[:half], labels[half:]
        others = [q for q in self.order if q not in labels]
        self._arrange(others + low + high)
        self.fourier(high, adjoint)
        # The twiddle exp(2 pi i j k / N) is a product over two parts of j, each a small table.
        for part, shift in ((low[: half // 2], len(low) - half // 2), (low[half // 2 :], 0)):
            turns = np.outer(np.arange(1 << len(part)) << shift, np.arange(1 << half))
            angles = (-2 if adjoint else 2) * np.pi / (1 << len(labels)) * turns
            self.scale(np.exp(1j * angles).reshape(1, -1), part + high)
        self.fourier(low, adjoint)
        self.order = others + labels  # the second round gives the leading digits

    def controlled(
        self, kernel: Callable[[Tensor], None], labels: Labels, controls: Labels, rows: int = 1
    ) -> None:
        """Run `kernel`, which acts on `labels`, on the part where all `controls` are 1."""
        if not controls:
            kernel(self)
            return
        self.touch([*labels, *controls])
        self._widen(rows)
        part = self._where(controls)
        order = [q for q in self.order if q not in controls]
        inner = Tensor(part.copy().reshape(len(part), -1), order)
        kernel(inner)
        part[...] = inner.vectors(order).reshape(part.shape)

    def _spare(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        """Room for a kernel's output. Fresh pages cost as much as a pass over them."""
        unused, self._unused = self._unused, None
        if unused is not None and unused.dtype == dtype and unused.size == math.prod(shape):
            return unused.reshape(shape)
        del unused
        return np.empty(shape, dtype)

    def _replace(self, data: Array) -> None:
        self._unused, self.data = self.data, data.reshape(len(data), -1)

    def _place_for(self, label: int) -> int:
        return next((i for i, q in enumerate(self.order) if q > label), len(self.order))

    def _widen(self, rows: int) -> None:
        if rows > len(self.data):
            self.data = np.repeat(self.data, rows, axis=0)

    def _where(self, controls: Labels) -> Array:
        """A view of the part where all `controls` are 1."""
        index = [slice(1, 2) if q in controls else slice(None) for q in self.order]
        return self.axes()[(slice(None), *index)]

    def _spread(self, table: Array, labels: Labels, pinned: Labels = ()) -> Array:
        """`table`, which runs over `labels`, shaped to broadcast against `axes()`."""
        in_order = [1 + labels.index(q) for q in self.order if q in labels]
        table = table.reshape((len(table),) + (2,) * len(labels)).transpose(0, *in_order)
        shape = [len(table)] + [2 if q in labels else 1 for q in self.order]
        table = table.reshape(shape)
        inner = self.order[-_INNER_AXES:]
        if table.size << _INNER_AXES + 2 <= self.data.size and any(q in labels for q in inner):
            shape[-len(inner) :] = [1 if q in pinned else 2 for q in inner]
            table = np.broadcast_to(table, shape)
        return np.ascontiguousarray(table, dtype=self.data.dtype)

    def _blocks(self, start: int, width: int) -> Array:
        return self.data.reshape(len(self.data), 1 << start, 1 << width, -1)

    def _gather(self, present: list[int]) -> int:
        """Put `present` side by side where BLAS works well on them; returns the first position."""
        start, width = self.order.index(present[0]), len(present)
        after = len(self.order) - start - width
        if self.order[start : start + width] == present and (after == 0 or after > 2 or start < 3):
            return start
        others = [q for q in self.order if q not in present]
        # The innermost axes stay where they are, unless the block is among them.
        start = min(start, len(others) - 3) if self.order[-1] not in present else len(others)
        start = max(start, 0)
        self._arrange(others[:start] + present + others[start:])
        return start

    def _arrange(self, order: list[int]) -> None:
        if order != self.order:
            moved = self.axes().transpose(0, *[1 + self.order.index(q) for q in order])
            arranged = self._spare(moved.shape, moved.dtype)
            arranged[...] = moved
            self._replace(arranged)
            self.order = order


def _multiply_middle(matrices: Array, block: Array, out: Array) -> None:
    """out[r, a, :, b] = matrices[r] @ block[r, a, :, b], where one matrix or row may serve all."""
    if block.shape[3] == 1 and len(matrices) == 1:
        flat = block.reshape(-1, block.shape[2])
        np.matmul(flat, matrices[0].T.astype(out.dtype), out=out.reshape(len(flat), -1))
    elif block.shape[3] == 1:
        np.matmul(block[..., 0], matrices.transpose(0, 2, 1), out=out[..., 0])
    elif matrices.dtype.kind == "f":  # real and imaginary parts side by side: half the work
        np.matmul(matrices[:, None], block.view(float), out=out.view(float))
    else:
        np.matmul(matrices[:, None], block, out=out)


def _reordered(matrices: Array, labels: Labels, rows: list[int], columns: list[int]) -> Array:
    """`matrices`, given over `labels`, with their rows and columns in new orders of those."""
    if rows == columns == list(labels):
        return matrices
    axes = [1 + labels.index(q) for q in rows] + [1 + len(rows) + labels.index(q) for q in columns]
    split = matrices.reshape((len(matrices),) + (2,) * len(axes))
    return split.transpose(0, *axes).reshape(matrices.shape)
