"""The observations' noise variance: one for all, one for each row, or estimated."""

from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import Profiler
from ketwise.algorithms._inputs import Floats, as_vector, check_number, is_vector
from ketwise.core import InputError
from ketwise.core.errors import Argument, warn

_CLOCKS = (9, 13, 17)  # qubits


def check_noise(value: Any, rows: int) -> float | Floats | None:
    """None stands for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, str) or (is_vector(value) and len(value) != rows):
        got = repr(value) if isinstance(value, str) else f"{len(value):,} values"
        raise InputError(
            f"{Argument('noise_variance')} must be a number, 'auto', or a value for each of the "
            f"{rows:,} training rows; got {got}."
            + " Cross-validation does not split it with the rows."
            * (not isinstance(value, str))
        )
    if not is_vector(value):
        return check_number(value, "noise_variance", 0)
    each = as_vector(value, "noise_variance", rows)
    if np.iscomplexobj(each) or (each < 0).any():
        raise InputError(f"{Argument('noise_variance')} must hold real numbers, at least 0.")
    return each.copy()


def estimate_noise(meter: Meter, kernel: Kernel, rows: Floats, targets: Floats, seed: int) -> float:
    """The likeliest noise variance under this kernel. It takes one likelihood's circuits, and as
    many again on each larger clock while the noise is too small to resolve.
    """
    matrix = kernel(rows)
    reach = max(1.0, 4 * float(np.mean(targets**2)) / (float(matrix.diagonal().max()) or 1))
    for clock_qubits in _CLOCKS:
        profile = Profiler(meter, targets, clock_qubits, reach)(matrix, seed)
        noise_variance = float(profile.ratios[profile.at(1).argmax()])
        if noise_variance > profile.ratios[0]:
            return noise_variance
    warn(
        f"The noise variance is at most {noise_variance:.3g}, which is the least that the "
        f"clock resolves and is used in its place. To go lower, give {Argument('noise_variance')}."
    )
    return noise_variance
