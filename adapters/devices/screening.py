"""One reading of every service's error figures, so that no circuit is placed on a dead part."""

from __future__ import annotations

from collections.abc import Iterable

from ketwise.core.device import Device, Qubit
from ketwise.core.errors import BackendError

# Rigetti lists a gate that it could not calibrate with a fidelity of one half.
DEAD_ERROR = 0.5


def screened(device: Device) -> Device:
    """Without its dead parts. One with no figure counts as the worst in use, not as perfect."""
    qubits = {q: qubit for q, qubit in device.usable_qubits.items() if _works(qubit)}
    if not qubits:
        raise BackendError(
            f"{device.name} lists no working qubit. Try later, or choose another device."
        )
    edges = [
        edge
        for edge in device.edges
        if (edge.error or 0) < DEAD_ERROR and all(q in qubits for q in edge.qubits)
    ]
    gate_error = _worst(qubit.gate_error for qubit in qubits.values())
    readout_error = max((qubit.readout_error for qubit in qubits.values()), key=sum)
    edge_error = _worst(edge.error for edge in edges)
    for q, qubit in qubits.items():
        figures = {
            "gate_error": qubit.gate_error or gate_error,
            "readout_error": qubit.readout_error if any(qubit.readout_error) else readout_error,
        }
        qubits[q] = qubit.model_copy(update=figures)
    edges = [edge.model_copy(update={"error": edge.error or edge_error}) for edge in edges]
    return device.model_copy(update={"qubits": tuple(qubits.values()), "edges": tuple(edges)})


def _works(qubit: Qubit) -> bool:
    return max(qubit.gate_error or 0, sum(qubit.readout_error) / 2) < DEAD_ERROR


def _worst(errors: Iterable[float | None]) -> float | None:
    return max(filter(None, errors), default=None)
