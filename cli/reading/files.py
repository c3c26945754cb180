"""A first look at a file or a folder, and the errors for one that cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ketwise.core import InputError, KetwiseError


def signature(path: Path) -> bytes:
    """A file's first bytes. A pipe can be read only once, so it counts as text."""
    with accessing(path):
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(8)


def entries(folder: Path) -> list[Path]:
    with accessing(folder):
        return sorted(folder.iterdir())


@contextmanager
def accessing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


@contextmanager
def decoding(path: Path, kind: str, fix: str) -> Iterator[None]:
    """A damaged file fails in whichever parser meets the damage, and each in its own way."""
    try:
        yield
    except (KetwiseError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is not {kind} ({error}). {fix}") from error
