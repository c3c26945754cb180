"""Grey images from any source, and how they become rows of one length."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import PositiveInt

from ketwise.cli._shell.terminal import count, note, warn
from ketwise.core import InputError
from ketwise.core.config import Model

MAX_PIXELS = 2**14
MAX_TOTAL_PIXELS = 2**26

Shape = tuple[int, int]


class ImageReading(Model):
    """Each image is resized to `shape`, a height and a width, and then pooled."""

    kind: Literal["images"] = "images"
    shape: tuple[PositiveInt, PositiveInt]
    pool: PositiveInt
    classes: tuple[str, ...]

    @property
    def pooled(self) -> Shape:
        return pooled_shape(self.shape, self.pool)

    @property
    def width(self) -> int:
        """The number of values in a row."""
        return self.pooled[0] * self.pooled[1]


@dataclass(frozen=True)
class Picture:
    """An image not yet decoded. `read` gives its rows of grey values, from 0 (black) to 1."""

    name: str | int
    label: str
    shape: Shape
    read: Callable[[], NDArray[np.float32]]
    conversions: tuple[str, ...] = ()


@dataclass(frozen=True)
class ImageSet:
    """`files` are all that were read; `named_by` says what a picture's name is."""

    path: Path
    files: list[Path]
    named_by: str
    pictures: list[Picture]

    @property
    def labels(self) -> list[str]:
        return [picture.label for picture in self.pictures]

    def take(self, indices: Sequence[int] | NDArray[np.intp]) -> "ImageSet":
        return replace(self, pictures=[self.pictures[index] for index in indices])


def commonest_shape(images: ImageSet) -> Shape:
    """Among equally common shapes, the smallest."""
    counts = Counter(picture.shape for picture in images.pictures)
    return min(counts, key=lambda shape: (-counts[shape], shape[0] * shape[1], shape))


def pooled_shape(shape: Shape, pool: int) -> Shape:
    return -(-shape[0] // pool), -(-shape[1] // pool)


def check_pixels(path: Path, images: int, shape: Shape, pool: int) -> None:
    """Refuse, before decoding any, images that would be too many features or too much memory."""
    height, width = pooled_shape(shape, pool)
    if height * width > MAX_PIXELS:
        raise InputError(
            f"{path}: images of {width} x {height} pixels are too large; the limit is "
            f"{MAX_PIXELS:,} pixels. Pass --pool {-(-max(shape) // 32)}, say, to shrink them."
        )
    if pool > 1 and height * width == 1:
        raise InputError(
            f"--pool {pool} leaves one pixel of images that are {shape[1]} x {shape[0]}. Give the "
            "side of the blocks to average, not the size that you want."
        )
    if images * height * width > MAX_TOTAL_PIXELS:
        raise InputError(
            f"{path}: {images:,} images of {width} x {height} are over {MAX_TOTAL_PIXELS:,} "
            "pixels in all. Raise --pool, or use fewer images."
        )


def pixel_rows(images: ImageSet, shape: Shape, pool: int) -> NDArray[np.float64]:
    """One row per image, resized to `shape` and pooled."""
    pictures = images.pictures
    rows = np.empty((len(pictures), np.prod(pooled_shape(shape, pool))))
    for row, picture in zip(rows, pictures, strict=True):
        image = Image.fromarray(picture.read()).resize(shape[::-1], Image.Resampling.BILINEAR)
        row[:] = np.asarray(image.reduce(pool)).ravel()
    return rows


def report_changes(pictures: Sequence[Picture], shape: Shape) -> None:
    for change, number in Counter(c for picture in pictures for c in picture.conversions).items():
        note(f"{count(number, 'image')} {change}.")
    if odd := [picture for picture in pictures if picture.shape != shape]:
        first = odd[0].name if isinstance(odd[0].name, str) else f"index {odd[0].name}"
        warn(
            f"Resized {count(len(odd), 'image')} to {shape[1]} x {shape[0]}, the commonest size in "
            f"training; the first, {first}, is {odd[0].shape[1]} x {odd[0].shape[0]}."
        )
