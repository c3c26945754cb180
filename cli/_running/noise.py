"""How commands tell of noise."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ketwise.core.errors import NoiseWarning


def fidelity_text(fidelity: float) -> str:
    """Two figures would round a fidelity near 1 up to certainty."""
    return f"{fidelity:.2g}" if fidelity < 0.99 else f"{fidelity:.4f}"


@contextmanager
def noise_warnings_to(take: Callable[[NoiseWarning], object]) -> Iterator[None]:
    """Hand each `NoiseWarning` to `take`. Other warnings go on as before."""
    show = warnings.showwarning

    def divert(message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, NoiseWarning):
            take(message)
        else:
            show(message, *details, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", NoiseWarning)
        warnings.showwarning = divert
        yield
