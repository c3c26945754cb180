"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import shutil
import sys
import warnings
from pathlib import Path

from ketwise.core.errors import CapacityError, InputError, KetwiseError, KetwiseWarning
from ketwise.core.memory import require_memory

MAX_FILE_BYTES = 256 * 2**20
_PIECE_BYTES = 2**16

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def require_memory_to_read(path: str | Path, num_bytes: float) -> None:
    require_memory(num_bytes, f"Reading {path}", "Use a part of it.", measured=True)


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            size, data = os.fstat(file.fileno()).st_size, b""
            if size <= limit:
                require_memory_to_read(path, size)
                # A pipe has no size. Asking for more than a file holds would reserve it all.
                data = file.read(size + 1)
                if len(data) > size:
                    data += file.read(limit - size)
    except KetwiseError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None
    if max(size, len(data)) > limit:
        raise CapacityError(f"{path} is over the limit of {limit >> 20} MiB; use a part of it.")
    return data


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, name: str) -> str:
    """`data` as text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    declared = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    declared = declared or _unmarked_utf16(data[:4096])
    text = _try_decode(data, declared or "utf-8", name)
    guessed = text is None and declared is None
    if guessed:
        text = _try_decode(data, "cp1252", name)
    if text is None or "\0" in text:
        raise InputError(f"{name} is not text in a known encoding; save it as UTF-8.")
    if guessed:
        warnings.warn(
            f"{name} is not UTF-8, so it was read as Windows-1252. "
            "If its letters look wrong, save it as UTF-8.",
            KetwiseWarning,
            stacklevel=2,
        )
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return codec
    return None


def _try_decode(data: bytes, codec: str, name: str) -> str | None:
    try:
        require_memory_to_read(name, _bytes_to_decode(data, codec))
        return data.decode(codec)
    except UnicodeError:
        return None


def _bytes_to_decode(data: bytes, codec: str) -> int:
    """Python stores every character of a text as wide as its widest: in 1, 2 or 4 bytes."""
    pieces = (data[start : start + _PIECE_BYTES] for start in range(0, len(data), _PIECE_BYTES))
    length, width = 0, 1
    for text in codecs.iterdecode(pieces, codec):
        length += len(text)
        width = max(width, (sys.getsizeof(text * 3) - sys.getsizeof(text * 2)) // len(text))
    if b"\r" in data:  # changing the line ends makes a copy
        return 2 * length * width
    return length * width + (length if width > 1 else 0)  # the decoder starts with a narrow one


def write_atomically(path: str | Path, content: bytes | str) -> None:
    """Replace `path` with `content` in one step, so that a failure leaves the old file whole."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.parent / f".ketwise-{os.urandom(6).hex()}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a device or a pipe must not be replaced
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
