"""What the Braket service publishes about a device, as a machine to compile for.

The JSON is read directly: the SDK's schemas reject a whole document over one new version number.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from ketwise.adapters.braket import quotas
from ketwise.adapters.hardware.service import Machine
from ketwise.core.device import WORST_EDGE_ERROR, WORST_GATE_ERROR, Device, Edge, Qubit
from ketwise.core.errors import BackendError, UnsupportedError

Json = dict[str, Any]

_OPENQASM = "braket.ir.openqasm.program"
_ENTANGLERS = ("cz", "iswap")  # both symmetric, so an edge's direction does not matter
_BENCHMARKS = ("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING")
_MISREADS = ("READOUT_ERROR_0_TO_1", "READOUT_ERROR_1_TO_0")
_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}


@dataclass(frozen=True)
class Capabilities:
    """Circuits go in a verbatim box if `machine` has a device, and else use `operations`."""

    machine: Machine
    operations: frozenset[str]
    phased_rx: bool  # whether its one-qubit gate is prx
    measures_all: bool
    keeps_wiring: bool  # whether it takes the request to disable qubit rewiring
    max_gates: int | None


def read_capabilities(metadata: Json, region: str) -> Capabilities:
    """From the answer to GetDevice in that region."""
    name, status = metadata["deviceName"], metadata["deviceStatus"]
    if status == "RETIRED":
        raise BackendError(f"{name} is retired. Choose another device in the Braket console.")
    published = json.loads(metadata["deviceCapabilities"])
    if (action := published["action"].get(_OPENQASM)) is None:
        raise UnsupportedError(f"{name} does not run gate circuits. Choose a gate-based device.")
    simulator = metadata["deviceType"] == "SIMULATOR"
    verbatim = not simulator and "verbatim" in (action.get("supportedPragmas") or ())
    device = _device(name, published) if verbatim else None
    fewest, most = published["service"]["shotsRange"]
    provider = metadata["deviceArn"].split("/")[-2].lower()
    machine = Machine(
        device,
        max_qubits=published["paradigm"]["qubitCount"],
        min_shots=max(fewest, 1),
        max_shots=min(most, quotas.MAX_SHOTS.get(provider, most)),
        runs_as_sent=simulator or device is not None,
        offline=_why_offline(metadata),
    )
    if simulator:
        machine = replace(machine, max_unfinished=quotas.simulator_tasks(region))
    return Capabilities(
        machine,
        operations=frozenset(map(str.lower, action["supportedOperations"])),
        phased_rx=device is not None and "ry" in device.native_gates,
        measures_all=bool(action.get("requiresAllQubitsMeasurement")),
        keeps_wiring=device is not None and bool(action.get("disabledQubitRewiringSupported")),
        max_gates=quotas.MAX_GATES.get(provider),
    )


def _why_offline(metadata: Json) -> str | None:
    status, cause = metadata["deviceStatus"], metadata.get("deviceStatusReason") or {}
    if status in ("ONLINE", "PAUSED"):  # a paused device queues tasks
        return None
    reason = cause.get("reason", "").lower().replace("_", " ") or f"its status is {status}"
    end = cause.get("estimatedEndAt")
    return f"{reason}, until about {end:%Y-%m-%d %H:%M %Z}" if end else reason


def _device(name: str, published: Json) -> Device | None:
    """None if we cannot compile to its native gates."""
    paradigm, figures = published["paradigm"], published.get("standardized") or {}
    native = set(map(str.lower, paradigm["nativeGateSet"]))
    entanglers = [gate for gate in _ENTANGLERS if gate in native]
    if entanglers and {"rx", "rz"} <= native:
        turns = ["rz", "rx"]
    elif "cz" in native and "prx" in native:
        # RY at any angle is one prx, and RZ is a change of frame, which only CZ lets through.
        turns, entanglers = ["rz", "rx", "ry"], ["cz"]
    else:
        return None
    pairs, singles = _pairs(paradigm), figures.get("oneQubitProperties") or {}
    ids = sorted({q for pair in pairs for q in pair})
    calibrated = {
        tuple(sorted(map(int, key.split("-")))): entry["twoQubitGateFidelity"]
        for key, entry in (figures.get("twoQubitProperties") or {}).items()
    }
    edges = [
        _edge(p, calibrated.get(p, []), entanglers) if calibrated else Edge(qubits=p) for p in pairs
    ]
    return Device(
        name=name,
        native_gates=(*turns, *entanglers),
        qubits=tuple(_qubit(q, singles.get(str(q), {})) for q in ids),
        edges=tuple(edge for edge in edges if edge is not None),
    )


def _pairs(paradigm: Json) -> list[tuple[int, int]]:
    graph = paradigm["connectivity"]["connectivityGraph"]
    if not graph and paradigm["connectivity"]["fullyConnected"]:
        return list(combinations(range(paradigm["qubitCount"]), 2))
    links = [(int(a), int(b)) for a, neighbours in graph.items() for b in neighbours]
    return sorted({(min(link), max(link)) for link in links})


def _edge(pair: tuple[int, int], fidelities: list[Json], entanglers: list[str]) -> Edge | None:
    """With its best gate; None if no gate of ours is calibrated there, or none works."""
    errors = [(1 - entry["fidelity"], entry["gateName"].lower()) for entry in fidelities]
    usable = [(e, gate) for e, gate in errors if gate in entanglers and e < WORST_EDGE_ERROR]
    if not usable:
        return None
    error, gate = min(usable)
    return Edge(qubits=pair, error=error, gate=gate)


def _qubit(number: int, figures: Json) -> Qubit:
    listed = {
        (entry.get("fidelityType") or {}).get("name"): entry["fidelity"]
        for entry in figures.get("oneQubitFidelity", ())
    }
    gate = next((min(1 - listed[k], WORST_GATE_ERROR) for k in _BENCHMARKS if k in listed), None)
    # IQM gives the two readout errors themselves, though under the key "fidelity".
    zero_to_one, one_to_zero = (listed.get(k, 1 - listed.get("READOUT", 1.0)) for k in _MISREADS)
    t1, t2 = _microseconds(figures.get("T1")), _microseconds(figures.get("T2"))
    return Qubit(
        id=number,
        t1_us=t1,
        t2_us=min(t2, 2 * t1) if t1 and t2 else t2,  # measured apart, they can break the bound
        gate_error=gate,
        readout_error=(zero_to_one, one_to_zero),
    )


def _microseconds(time: Json | None) -> float | None:
    value = time["value"] * _MICROSECONDS.get(time["unit"].lower(), 0.0) if time else 0.0
    return value if value > 0 else None
