"""The swap test, and its statistics after a flag has been raised."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ketwise.algorithms._estimates import SamplingWarning, estimate
from ketwise.core import Circuit, InputError, Result
from ketwise.core.checks import check_integer
from ketwise.core.pickles import Stored

# Over the outcomes of (flag, test).
_RAISED = np.array([0.0, 0.0, 1.0, 1.0])
_PASSED = np.array([0.0, 0.0, 1.0, 0.0])


def swap_test_circuit(register_qubits: int) -> Circuit:
    """The swap test on the qubits (test, first register, second register); it measures nothing.

    Registers in the states a and b leave the test qubit 0 with probability (1 + |<a|b>|^2) / 2.
    """
    size = check_integer(register_qubits, "register_qubits", 1)
    circuit = Circuit(1 + 2 * size).h(0)
    for qubit in range(1, 1 + size):
        circuit.swap(qubit, qubit + size, controls=[0])
    return circuit.h(0)


@dataclass(frozen=True)
class SwapTestEstimate(Stored):
    """A swap test that counts only where a flag is 1. Standard errors are 0 without shots.

    Attributes:
        flag_probability: P(flag = 1).
        success_probability: P = P(test = 0 | flag = 1).
    """

    flag_probability: float
    flag_stderr: float
    success_probability: float
    success_stderr: float

    @property
    def signed_fidelity(self) -> float:
        """2 P - 1: the states' squared overlap. Only noise or sampling makes it negative."""
        return 2 * self.success_probability - 1

    @property
    def fidelity_stderr(self) -> float:
        """The standard error of `signed_fidelity`."""
        return 2 * self.success_stderr


def swap_test_estimate(result: Result) -> SwapTestEstimate:
    """Read the result of a circuit that measures (flag, test).

    Warns:
        SamplingWarning: if the flag was never raised. The test's figures are then NaN.

    >>> from ketwise.algorithms import cao_swap_test_circuit
    >>> from ketwise.core import get_backend
    >>> result = get_backend("local").run(cao_swap_test_circuit())
    >>> round(swap_test_estimate(result).signed_fidelity, 3)
    1.0
    """
    if not isinstance(result, Result) or result.num_bits != 2:
        raise InputError(
            f"Expected the Result of a circuit that measures (flag, test), got {result!r}."
        )
    flag, flag_error = map(float, estimate(result, _RAISED))
    if flag <= 0:
        message = "The flag was never raised, so the swap test says nothing. Use more shots."
        warnings.warn(message, SamplingWarning, stacklevel=2)
        return SwapTestEstimate(flag, flag_error, math.nan, math.nan)
    success = float(result.expectation(_PASSED)[0]) / flag
    # The delta method: a ratio varies as numerator - ratio * denominator does.
    _, error = estimate(result, (_PASSED - success * _RAISED) / flag)
    return SwapTestEstimate(flag, flag_error, success, float(error))
