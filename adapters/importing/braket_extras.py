"""What Braket has beside gates, whether it comes as text or as objects."""

from __future__ import annotations

from collections.abc import Sequence

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.qiskit_objects import block_of
from ketwise.adapters.importing.vendor_gates import BRAKET
from ketwise.core.errors import InputError

FEED_FORWARD = {"measure_ff": 1, "cc_prx": 3}  # the number of arguments; the last is a key


def feed_forward(name: str, arguments: Sequence[float], qubit: int, assembly: Assembly) -> None:
    """`measure_ff` reads into a bit that is no part of the result, and `cc_prx` depends on it."""
    if len(arguments) != FEED_FORWARD[name]:
        raise InputError(
            f"{name} takes {FEED_FORWARD[name]} parameter(s), but got {len(arguments)}."
        )
    *angles, key = arguments
    bit = f"key {int(key)}"
    if name == "measure_ff":
        assembly.measure(qubit, bit)
        return
    if bit not in assembly.bits.values:
        raise InputError(f"cc_prx uses the feedback {bit}. Give it to a measure_ff first.")
    for _ in assembly.branches(assembly.bits.word([bit])):
        assembly.add(block_of(BRAKET["prx"].build(*angles), assembly), [qubit])


def left_out(result: str) -> str:
    """The warning for a result type that a run does not give."""
    return (
        f"{result} was left out: a run gives one table of outcomes, in the computational basis. "
        "For another basis, add the gates that rotate into it; for amplitudes, use a simulator's "
        "state()."
    )
