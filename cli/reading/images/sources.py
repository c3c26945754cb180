"""Which reader a path needs, and which of a folder's parts is meant for scoring."""

import re
from pathlib import Path

from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.files import entries
from ketwise.cli.reading.images import folders, idx
from ketwise.cli.reading.images.pixels import ImageSet
from ketwise.core import InputError

_TRAINING_FOLDERS = ("train", "training")
_TEST_FOLDERS = ("test", "testing", "val", "valid", "validation")


def holds_images(path: Path) -> bool:
    if not path.exists():
        raise InputError(f"Cannot read {path}: there is no such file or folder.")
    return path.is_dir() or folders.is_image(path) or idx.is_idx(path)


def require_kind(path: Path, model: Path, *, images: bool) -> None:
    """Refuse to predict a table by a model of images, or the reverse."""
    if holds_images(path) != images:
        kind = "an image, a folder of images or an IDX file" if images else "a table"
        raise InputError(f"The model from {model} cannot predict {path}. Give {kind}.")


def read_training(
    path: Path, labels: Path | None, *, with_test: bool
) -> tuple[ImageSet, ImageSet | None]:
    """The labelled images and, if asked for, the part that a folder sets aside for scoring."""
    if folders.is_image(path):
        raise InputError(f"{path} is one image. Give a folder with a subfolder for each class.")
    if not path.is_dir():
        return idx.read_labelled(path, labels), None
    if labels:
        raise InputError(f"--labels goes with an IDX file of images, and {path} is a folder.")
    files = idx.find_images(path)
    train, test = _idx_parts(path, files) if files else _folder_parts(path)
    read = idx.read_labelled if files else folders.read_class_folders
    return read(train), read(test) if test and with_test else None


def read_queries(path: Path) -> ImageSet:
    if idx.is_idx(path):
        return idx.read_unlabelled(path)
    if path.is_dir() and (files := idx.find_images(path)):
        raise InputError(f"{path} holds IDX files. Name the one to predict, such as {files[0]}.")
    return folders.read_unlabelled(path)


def _idx_parts(folder: Path, files: list[Path]) -> tuple[Path, Path | None]:
    if len(files) == 1:
        return files[0], None
    test = [file for file in files if re.search(r"(?i)t10k|test", file.name)]
    if len(files) != 2 or len(test) != 1:
        raise InputError(
            f"{folder} holds several IDX files of images ({', '.join(f.name for f in files[:6])}). "
            "Name the one to learn from."
        )
    return next(file for file in files if file not in test), test[0]


def _folder_parts(folder: Path) -> tuple[Path, Path | None]:
    """`train` is a part only if a test part stands beside it; alone, it is a class of vehicle."""
    inside = {entry.name.lower(): entry for entry in entries(folder) if entry.is_dir()}
    train = next((inside[name] for name in _TRAINING_FOLDERS if name in inside), None)
    test = next((inside[name] for name in _TEST_FOLDERS if name in inside), None)
    if not train or not test:
        return folder, None
    note(f"The classes are the subfolders of {train}.")
    return train, test
