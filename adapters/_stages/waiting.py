"""The relaxation of qubits that wait for others."""

from collections import defaultdict
from collections.abc import Sequence

from ketwise.core import channels
from ketwise.core.device import Device
from ketwise.core.operation import Operation


def with_waits(operations: Sequence[Operation], device: Device) -> list[Operation]:
    """Each gate runs as late as it can, and all qubits are measured together at the end.

    A qubit waits in 0 for its first gate, which does it no harm.
    """
    needed: dict[int, float] = defaultdict(float)  # how long before the end, in nanoseconds
    backwards = []
    for op in reversed(operations):
        end = max(needed[q] for q in op.qubits)
        for q in op.qubits:
            figures = device.usable_qubits[q].relaxation(round(end - needed[q], 6))
            if figures != (0, 1):
                backwards.append(Operation(channels.relaxation(*figures), (q,)))
            needed[q] = end + device.duration(op)
        backwards.append(op)
    return backwards[::-1]
