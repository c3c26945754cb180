"""The images to train on and the images to predict, as rows of grey values."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.samples import Samples
from ketwise.cli._samples.selection import draw_rows, draw_subset, require_row_memory
from ketwise.cli._shell.outputs import check_outputs
from ketwise.cli._shell.terminal import count, note, warn
from ketwise.cli.reading.images import pixels, sources
from ketwise.cli.reading.images.pixels import ImageSet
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
    if test is None:
        test = train.take(rows[held_out])
    elif not predict:
        test = _scored_part(test, classes, selection)
    train = train.take(rows[~held_out])

    shape = pixels.commonest_shape(train)
    parts = len(train.pictures), len(test.pictures)
    pixels.check_pixels(data, sum(parts), shape, pool)
    height, width = pixels.pooled_shape(shape, pool)
    fix = "Raise --pool, or use fewer images."
    require_row_memory(data, parts, height * width, selection.copies, fix)
    note(
        f"{len(classes)} classes of images, {shape[1]} x {shape[0]} pixels"
        + (f", pooled to {width} x {height}." if pool > 1 else ".")
    )
    pixels.report_changes([*train.pictures, *test.pictures], shape)
    return Samples(
        classes=classes,
        x_train=pixels.pixel_rows(train, shape, pool),
        y_train=_codes(train, classes),
        x_test=pixels.pixel_rows(test, shape, pool),
        y_test=None if predict else _codes(test, classes),
        test_names=[picture.name for picture in test.pictures],
        named_by=test.named_by,
        image_shape=(height, width),
    )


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
