"""A QCS instruction set as a device model."""

from __future__ import annotations

from collections.abc import Iterable

from qcs_sdk.qpu.isa import InstructionSetArchitecture, Operation

from ketwise.adapters.devices.screening import DEAD_ERROR
from ketwise.core.device import WORST_GATE_ERROR, Device, Edge, Qubit
from ketwise.core.operation import Qubits

_NEEDED_ON_A_QUBIT = ("RX", "RZ", "MEASURE")
_ENTANGLERS = ("CZ", "ISWAP")


def to_device(isa: InstructionSetArchitecture) -> Device | None:
    """None if no qubit works. Only the instructions' sites count: the layout lists dead parts."""
    sites = (_errors(isa.instructions, name, "") for name in _NEEDED_ON_A_QUBIT)
    alive = set.intersection(*(set(found) for found in sites))
    if not alive:
        return None
    readout = _errors(isa.instructions, "MEASURE", "fRO")
    gates = _errors(isa.benchmarks, "randomized_benchmark_simultaneous_1q", "fRB")
    qubits = [
        Qubit(
            id=site[0],
            gate_error=min(gates.get(site, 0), WORST_GATE_ERROR),
            readout_error=(readout[site], readout[site]),
        )
        for site in sorted(alive)
    ]
    edges: dict[Qubits, Edge] = {}
    for name in _ENTANGLERS:
        for (a, b), error in _errors(isa.instructions, name, f"f{name}").items():
            known = edges.get((a, b))
            is_better = known is None or 0 < error < (known.error or DEAD_ERROR)
            if {(a,), (b,)} <= alive and error < DEAD_ERROR and is_better:
                edges[a, b] = Edge(qubits=(a, b), error=error, gate=name.lower())
    return Device(
        name=isa.name,
        source="Rigetti QCS",
        native_gates=("rz", "rx", *sorted({str(edge.gate) for edge in edges.values()})),
        qubits=tuple(qubits),
        edges=tuple(edges.values()),
    )


def _errors(operations: Iterable[Operation], name: str, fidelity: str) -> dict[Qubits, float]:
    """The error at each site of an operation. It is 0 where no figure is given."""
    sites: set[Qubits] = set()
    errors: dict[Qubits, float] = {}
    for site in (site for op in operations if op.name == name for site in op.sites):
        sites.add(tuple(sorted(site.node_ids)))
        for figure in site.characteristics:
            if figure.name == fidelity:
                place = tuple(sorted(figure.node_ids or site.node_ids))
                errors[place] = min(max(1 - figure.value, 0.0), 1.0)
    return dict.fromkeys(sorted(sites), 0.0) | errors
