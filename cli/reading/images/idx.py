"""MNIST's IDX format: two zero bytes, a type, a rank, big-endian sizes, and then the values."""

import gzip
import math
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedIOBase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.files import accessing, entries, signature
from ketwise.cli.reading.images.pixels import ImageSet, Picture
from ketwise.cli.reading.limits import MAX_ROWS, MAX_UNPACKED_BYTES
from ketwise.core import InputError
from ketwise.core.files import require_memory_to_read

_GZIP = b"\x1f\x8b"
_MAGIC = re.compile(rb"\0\0[\x08\x09\x0b-\x0e][\x01-\x04]")
_UNSIGNED_BYTE = 0x08
_RANKS = {"images": 3, "labels": 1}
_CHUNK_BYTES = 2**22
_BYTES_PER_PICTURE = 380


def is_idx(path: Path) -> bool:
    if not path.is_file():
        return False
    with _opened(path) as file:
        return bool(_MAGIC.fullmatch(file.read(4)))


def find_images(folder: Path) -> list[Path]:
    """The folder's files that are named as IDX images, without packed copies of plain ones."""
    found: dict[str, Path] = {}
    for path in entries(folder):
        if re.fullmatch(r"(?i)[^.].*idx3.*", path.name) and path.is_file():
            found.setdefault(_key(path.name), path)
    return list(found.values())


def read_labelled(path: Path, labels: Path | None = None) -> ImageSet:
    pixels = _read_array(path, "images")
    labels = labels or _find_labels(path)
    values = _read_array(labels, "labels")
    if len(values) != len(pixels):
        raise InputError(
            f"{path} has {len(pixels):,} images, but {labels} has {len(values):,} labels. "
            "Give the labels that belong to these images."
        )
    return ImageSet(path, [path, labels], "index", _pictures(pixels, list(map(str, values))))


def read_unlabelled(path: Path) -> ImageSet:
    pixels = _read_array(path, "images")
    return ImageSet(path, [path], "index", _pictures(pixels, [""] * len(pixels)))


def _pictures(pixels: NDArray[np.uint8], labels: list[str]) -> list[Picture]:
    def read(index: int) -> NDArray[np.float32]:
        return np.asarray(pixels[index], dtype=np.float32) / np.float32(255)

    shape = (pixels.shape[1], pixels.shape[2])
    return [Picture(i, label, shape, partial(read, i)) for i, label in enumerate(labels)]


def _key(name: str) -> str:
    """Copies of MNIST differ in their punctuation and packing."""
    return re.sub(r"[-._]", "", name.lower().removesuffix(".gz"))


def _find_labels(images: Path) -> Path:
    wanted = images.name.lower().replace("images", "labels").replace("idx3", "idx1")
    for path in entries(images.parent):
        if _key(path.name) == _key(wanted) != _key(images.name) and path.is_file():
            note(f"The labels of {images} are in {path}.")
            return path
    raise InputError(f"Found no labels beside {images}. Give that file with --labels FILE.")


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    packed = signature(path).startswith(_GZIP)
    with accessing(path), gzip.open(path) if packed else path.open("rb") as file:
        try:
            yield file
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from error


def _read_array(path: Path, kind: str) -> NDArray[np.uint8]:
    with _opened(path) as file:
        shape = _read_header(path, file, kind)
        size, values = math.prod(shape), bytearray()
        pictures = shape[0] if kind == "images" else 0
        require_memory_to_read(path, size + _BYTES_PER_PICTURE * pictures)
        # In pieces, so that memory follows what the file holds and not what it claims.
        while len(values) <= size and (chunk := file.read(_CHUNK_BYTES)):
            values += chunk
    if len(values) != size:
        problem = f"ends after {len(values):,}" if len(values) < size else "holds more"
        raise InputError(
            f"{path} promises {size:,} bytes of {kind}, but {problem}. Fetch or write it again."
        )
    return np.frombuffer(values, dtype=np.uint8).reshape(shape)


def _read_header(path: Path, file: BufferedIOBase, kind: str) -> tuple[int, ...]:
    magic, rank = file.read(4), _RANKS[kind]
    if not _MAGIC.fullmatch(magic):
        raise InputError(f"{path} is not an IDX file. Give a file of {kind} in MNIST's format.")
    if magic[3] != rank:
        raise InputError(
            f"{path} holds an array of rank {magic[3]}, but {kind} have rank {rank}. "
            f"Give the file of {kind}."
        )
    if magic[2] != _UNSIGNED_BYTE:
        raise InputError(f"{path} has IDX type {magic[2]:#04x}. Save it as unsigned bytes (0x08).")
    if len(sizes := file.read(4 * rank)) < 4 * rank:
        raise InputError(f"{path} ends within its header. Fetch or write it again.")
    shape = struct.unpack(f">{rank}I", sizes)
    if not 0 < math.prod(shape) <= MAX_UNPACKED_BYTES or shape[0] > MAX_ROWS:
        raise InputError(
            f"{path} claims to hold {' x '.join(map(str, shape))} values. Give 1 to {MAX_ROWS:,} "
            f"{kind} in at most {MAX_UNPACKED_BYTES >> 20} MiB, with big-endian sizes."
        )
    return shape
