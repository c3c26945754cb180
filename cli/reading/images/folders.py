"""Image files, alone or in folders. Only their headers are read until the pixels are needed."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from ketwise.cli._shell.terminal import count, note, warn
from ketwise.cli.reading.files import decoding, entries
from ketwise.cli.reading.images.pixels import ImageSet, Picture
from ketwise.core import InputError
from ketwise.core.memory import require_memory

MAX_FILE_PIXELS = 2**26

# Not all that Pillow knows: some formats, such as EPS, are programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
_SUFFIXES = {*map(str.lower, _FORMATS), "jpg", "jfif", "tif", "pbm", "pgm"}
_EXIF_TURNS, _EXIF_QUARTER_TURNS = range(2, 9), range(5, 9)
_WHITE_IN_16_BITS = 65535


def is_image(path: Path) -> bool:
    return path.suffix.lower()[1:] in _SUFFIXES and path.is_file()


def read_class_folders(folder: Path) -> ImageSet:
    """The images at any depth in each subfolder, labelled with that subfolder's name."""
    stray: list[Path] = []
    labels: dict[Path, str] = {}
    for entry in entries(folder):
        if _is_hidden(entry) or not entry.is_dir():
            stray.append(entry)
        elif found := list(_find_images(entry, stray)):
            labels.update(dict.fromkeys(found, entry.name))
        else:
            warn(f"{entry} holds no images, so it is not a class.")
    if not labels:
        raise InputError(
            f"{folder} has no subfolders with images, and no IDX files. Put each class's images "
            f"({', '.join(_FORMATS)}) in a subfolder named after it."
        )
    return _image_set(folder, labels, stray)


def read_unlabelled(path: Path) -> ImageSet:
    """One image, or those at any depth in a folder."""
    stray: list[Path] = []
    files = list(_find_images(path, stray)) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no images. Use one of {', '.join(_FORMATS)}.")
    return _image_set(path, dict.fromkeys(files, ""), stray)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name == "__MACOSX"


def _find_images(folder: Path, stray: list[Path], above: tuple[str, ...] = ()) -> Iterator[Path]:
    above = (*above, os.path.realpath(folder))
    for entry in entries(folder):
        if _is_hidden(entry):
            stray.append(entry)
        elif entry.is_dir() and os.path.realpath(entry) not in above:  # links can form a loop
            yield from _find_images(entry, stray, above)
        elif is_image(entry):
            yield entry
        else:
            stray.append(entry)


def _image_set(path: Path, labels: dict[Path, str], stray: list[Path]) -> ImageSet:
    if stray:
        names = ", ".join(str(entry.relative_to(path)) for entry in stray[:5])
        more = ", ..." if stray[5:] else "."
        note(f"{path}: skipped {count(len(stray), 'stray item')}: {names}{more}")
    pictures = [_inspect(file, label) for file, label in labels.items()]
    return ImageSet(path, list(labels), "file", pictures)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    too_large = InputError(f"{path} has over {MAX_FILE_PIXELS:,} pixels. Shrink it or remove it.")
    unreadable = decoding(path, "a readable image", "Replace it or remove it.")
    with unreadable, warnings.catch_warnings():
        # About metadata, or about a size that is refused below.
        warnings.filterwarnings("ignore", module="PIL")
        try:
            # Given a path, Pillow maps the file to memory, and garbles a rotated TIFF.
            with path.open("rb") as file, Image.open(file, formats=_FORMATS) as image:
                if image.width * image.height > MAX_FILE_PIXELS:
                    raise too_large
                yield image
        except Image.DecompressionBombError as error:
            raise too_large from error
        except UnidentifiedImageError as error:
            raise ValueError("unknown format") from error


def _inspect(path: Path, label: str) -> Picture:
    with _opened(path) as image:
        # A PNG's own getexif decodes all the pixels, to look for tags behind them.
        turn = Image.Image.getexif(image).get(ExifTags.Base.Orientation)
        # Pillow gives a TIFF's size as it will be once turned.
        swapped = turn in _EXIF_QUARTER_TURNS and image.format != "TIFF"
        shape = image.size if swapped else image.size[::-1]
        conversions = {
            "turned upright by the EXIF tag": turn in _EXIF_TURNS,
            "with transparency laid on white": image.has_transparency_data,
            "in colour or with a palette read as grey": Image.getmodebase(image.mode) != "L",
            "scaled from 16 bits": image.mode.startswith("I"),
            "with several frames read as the first": getattr(image, "is_animated", False),
        }
    applied = tuple(change for change, applies in conversions.items() if applies)
    return Picture(str(path), label, shape, partial(_grey, path), applied)


def _grey(path: Path) -> NDArray[np.float32]:
    with _opened(path) as image:
        needed = image.width * image.height * _bytes_per_pixel(image)
        require_memory(needed, f"Reading {path}", "Shrink it or remove it.", measured=True)
        ImageOps.exif_transpose(image, in_place=True)
        if image.mode.startswith(("I", "F")):
            return _deep_grey(path, image)
        if image.has_transparency_data:
            white = Image.new("RGBA", image.size, "white")
            image = Image.alpha_composite(white, image.convert("RGBA"))
        return np.asarray(image.convert("L"), dtype=np.float32) / np.float32(255)


def _bytes_per_pixel(image: Image.Image) -> int:
    """The decoded image, and the copies on its way to grey."""
    decoded = 1 if image.mode in ("1", "L", "P") else 2 if image.mode.startswith("I;16") else 4
    if image.mode.startswith(("I", "F")):
        return decoded + 8
    return decoded + (14 if image.has_transparency_data else 6)


def _deep_grey(path: Path, image: Image.Image) -> NDArray[np.float32]:
    """Pillow's conversion to 8 bits would clip these values instead of scaling them."""
    white = 1 if image.mode == "F" else _WHITE_IN_16_BITS
    values = np.array(image, dtype=np.float32)
    if not np.all((values >= 0) & (values <= white)):
        raise InputError(f"{path} has values outside 0 to {white:,}. Save it with 8 or 16 bits.")
    if image.has_transparency_data:
        values[values == image.info["transparency"]] = white
    return values / np.float32(white)
