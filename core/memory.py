"""Refuse a job that cannot fit in memory before allocating it, and allocate the rest cheaply."""

import contextlib
import gc
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ketwise.core.errors import Argument, CapacityError, InputError

GIB = 2**30
_ALWAYS_FITS = 2**24
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes that a job may use: KETWISE_MEMORY_GIB, or else 80 % of what this process can get.

    It ignores what the process holds, so that a choice of method made by it is repeatable.
    """
    if (fixed := _fixed_limit()) is not None:
        return fixed
    return int(0.8 * min(_ceilings().values()))


SMALLER = f"Use a smaller circuit (for a solver: fewer points, or a looser {Argument('tol')})."


def require_memory(num_bytes: float, what: str, fix: str, *, measured: bool = False) -> None:
    """Raise "`what` needs N GiB, but M GiB are available. `fix`" unless `num_bytes` more fit.

    An estimate that is `measured` against real peaks needs no margin, and may use all that is left.
    """
    if num_bytes <= _ALWAYS_FITS:
        return
    available = _memory_left() if measured else min(_memory_left(), memory_limit())
    if num_bytes <= available:
        return
    exponent = math.log2(num_bytes) - 30
    digits = 1 if num_bytes - available > GIB / 10 else 2
    needed = f"{2**exponent:,.{digits}f}" if exponent < 40 else f"2^{exponent:.0f}"
    raise CapacityError(
        f"{what} needs {needed} GiB, but {available / GIB:.{digits}f} GiB are available. {fix}"
    )


def _fixed_limit() -> int | None:
    if setting := os.environ.get("KETWISE_MEMORY_GIB"):
        try:
            return int(float(setting) * GIB)
        except (ValueError, OverflowError):
            raise InputError(f"KETWISE_MEMORY_GIB must be a number, got {setting!r}.") from None
    return 8 * GIB if sys.platform == "win32" else None


def _memory_left() -> int:
    if (fixed := _fixed_limit()) is not None:
        return fixed
    held = _held()
    return max(0, min(most - held.get(kind, 0) for kind, most in _ceilings().items()))


def _ceilings() -> dict[str, int]:
    """The most that this process can get of each kind of memory that is limited."""
    import resource

    resident = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            resident.append(int(Path(path).read_text()))
    ceilings = {"resident": min(resident)}
    for kind, limit in {"addresses": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}.items():
        if (soft := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            ceilings[kind] = soft
    return ceilings


def _held() -> dict[str, int]:
    """What this process holds of each kind. Only Linux tells."""
    try:
        addresses, resident, _, _, _, data, _ = Path("/proc/self/statm").read_text().split()
    except (OSError, ValueError):
        return {}
    pages = {"addresses": addresses, "resident": resident, "data": data}
    return {kind: int(count) * os.sysconf("SC_PAGE_SIZE") for kind, count in pages.items()}


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Operations form no cycles, but making many sets off full collections, at twice the cost."""
    if not gc.isenabled():  # whoever paused it, perhaps another thread, resumes it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
