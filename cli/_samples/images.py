"""The images to train on and the images to predict, as rows of grey values."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.samples import Examples, Queries, Samples
from ketwise.cli._samples.selection import draw_rows, draw_subset, require_row_memory
from ketwise.cli._shell.outputs import check_outputs
from ketwise.cli._shell.terminal import count, note, warn, without_notes
from ketwise.cli.reading.images import pixels, sources
from ketwise.cli.reading.images.pixels import ImageReading, ImageSet, Shape
from ketwise.cli.reading.labels import image_classes, wanted_rows
from ketwise.core import InputError


def load_image_samples(
    data: Path,
    predict: Path | None,
    selection: Selection,
    labels: Path | None,
    pool: int,
    outputs: Sequence[Path | None],
) -> Samples:
    """`outputs` are checked here, as only now is it known which files a folder stands for."""
    train, test = sources.read_training(data, labels, with_test=not predict)
    if predict:
        test = sources.read_queries(predict)
    check_outputs([*train.files, *(test.files if test else [])], *outputs)

    train = train.take(wanted_rows(train.path, train.labels, selection.classes))
    classes = image_classes(train.path, train.labels)
    y = _codes(train, classes)
    rows, held_out = draw_rows(train.path, len(y), test is None, selection, y, classes)
    whole = None
    if test is None:
        test = train.take(rows[held_out])
        if selection.saving:
            with without_notes():
                whole = train.take(draw_rows(train.path, len(y), False, selection, y, classes)[0])
    elif not predict:
        test = _scored_part(test, classes, selection)
    train = train.take(rows[~held_out])

    def reading_of(images: ImageSet, *others: ImageSet) -> ImageReading:
        shape = pixels.commonest_shape(images)
        _require_room(data, [images, *others], shape, pool, selection.copies)
        return ImageReading(shape=shape, pool=pool, classes=tuple(classes))

    def examples(images: ImageSet, reading: ImageReading) -> Examples:
        x = pixels.pixel_rows(images, reading.shape, pool)
        return Examples(reading, x, _codes(images, classes))

    reading = reading_of(train, test)
    (height, width), pooled = reading.shape, reading.pooled
    note(
        f"{len(classes)} classes of images, {width} x {height} pixels"
        + (f", pooled to {pooled[1]} x {pooled[0]}." if pool > 1 else ".")
    )
    pixels.report_changes([*train.pictures, *test.pictures], reading.shape)
    return Samples(
        examples(train, reading),
        _queries(test, reading, None if predict else _codes(test, classes)),
        examples(whole, reading_of(whole)) if whole else None,
    )


def read_image_queries(
    reading: ImageReading, path: Path, copies: int, outputs: Sequence[Path | None]
) -> Queries:
    images = sources.read_queries(path)
    check_outputs(images.files, *outputs)
    _require_room(path, [images], reading.shape, reading.pool, copies)
    pixels.report_changes(images.pictures, reading.shape)
    return _queries(images, reading, None)


def _require_room(
    path: Path, sets: Sequence[ImageSet], shape: Shape, pool: int, copies: int
) -> None:
    parts = [len(images.pictures) for images in sets]
    pixels.check_pixels(path, sum(parts), shape, pool)
    width = math.prod(pixels.pooled_shape(shape, pool))
    require_row_memory(path, parts, width, copies, "Raise --pool, or use fewer images.")


def _queries(images: ImageSet, reading: ImageReading, y: NDArray[np.intp] | None) -> Queries:
    x = pixels.pixel_rows(images, reading.shape, reading.pool)
    names = [picture.name for picture in images.pictures]
    return Queries(x, names, images.named_by, y, held_out=y is not None)


def _codes(images: ImageSet, classes: list[str]) -> NDArray[np.intp]:
    return np.array([classes.index(label) for label in images.labels], dtype=np.intp)


def _scored_part(test: ImageSet, classes: list[str], selection: Selection) -> ImageSet:
    """The images of the classes trained on; under --max-rows, no more than that many."""
    known = np.array([label in classes for label in test.labels])
    if not known.any():
        raise InputError(f"{test.path} has no image of a class trained on. Check its labels.")
    if not known.all() and not selection.classes:
        warn(f"{test.path}: left out {count(sum(~known), 'image')} of classes not trained on.")
    test = test.take(np.flatnonzero(known))
    note(f"The held-out images come from {test.path}.")
    return test.take(draw_subset(_codes(test, classes), selection))
