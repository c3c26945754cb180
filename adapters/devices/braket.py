"""The documents in which Amazon Braket describes its devices, live or saved.

The JSON is read directly: the SDK's schemas reject a whole document over one new version number.
"""

from __future__ import annotations

import json
from itertools import combinations
from typing import Any

from ketwise.core.device import WORST_EDGE_ERROR, WORST_GATE_ERROR, Device, Edge, Qubit
from ketwise.core.terms import UNLIMITED, Limits, Price

Json = dict[str, Any]

OPENQASM = "braket.ir.openqasm.program"
VENDORS = {"aqt": "AQT", "ionq": "IonQ", "iqm": "IQM", "rigetti": "Rigetti"}
# Limits that a document leaves out, or overstates: from the quotas in Braket's developer guide.
_MAX_GATES = {"ionq": 2000}  # without a reservation
_MAX_SHOTS = {"amazon": 50_000, "aqt": 2000, "iqm": 20_000, "rigetti": 50_000}
_TASK_FEE = 0.30  # dollars, on every QPU
_LEAST_SECONDS = 3.0  # billed for a simulator's task
_GATE_SECONDS = 3e-10  # for each amplitude: SV1 takes an hour or two for 34 by 34 gates
_GROWTH = {"sv1": 2, "dm1": 4}

_PULSES = ("rz", "rx", "prx", "gpi", "gpi2")
# All are symmetric, so an edge's direction does not matter.
_ENTANGLERS = {"cz": "cz", "iswap": "iswap", "zz": "rzz", "xx": "rxx", "ms": "ms"}
_BENCHMARKS = ("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING")
_MISREADS = ("READOUT_ERROR_0_TO_1", "READOUT_ERROR_1_TO_0")
_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_MOST_QUBITS = 1000  # on a device that joins all pairs


def find_document(saved: Any) -> Json | None:
    """The document itself, whether it was saved as it is, as a string, or in GetDevice's answer."""
    for _ in range(4):
        if isinstance(saved, dict) and "deviceCapabilities" in saved:
            saved = saved["deviceCapabilities"]
        elif isinstance(saved, str):
            saved = json.loads(saved)
    is_document = isinstance(saved, dict) and {"braketSchemaHeader", "paradigm"} & saved.keys()
    return saved if is_document else None


def provider_of(published: Json) -> str:
    """As a device's ARN spells it. A schema's name is braket.device_schema.iqm.iqm_device_..."""
    parts = (published.get("braketSchemaHeader") or {}).get("name", "").split(".")
    return str(parts[2]) if len(parts) > 3 else ""


def read_limits(published: Json, provider: str) -> Limits:
    fewest, most = published["service"]["shotsRange"]
    program_set = published["action"].get(f"{OPENQASM}_set") or {}
    return Limits(
        max_circuits=program_set.get("maximumExecutables", 1),
        max_shots=min(most, _MAX_SHOTS.get(provider, most)),
        min_shots=max(fewest, 1),
        max_job_shots=program_set.get("maximumTotalShots", UNLIMITED),
        max_gates=_MAX_GATES.get(provider, UNLIMITED),
    )


def read_price(published: Json, name: str) -> Price | None:
    """None if it lists none, or bills by a time that we cannot estimate."""
    cost = published["service"].get("deviceCost") or {}
    listing = {"date": _date(published), "seller": "Amazon Braket"}
    if cost.get("unit") == "shot":
        return Price(per_job=_TASK_FEE, per_shot=cost["price"], **listing)
    if cost.get("unit") == "minute" and (growth := _GROWTH.get(name.lower())):
        times = {"least_seconds": _LEAST_SECONDS, "gate_seconds": _GATE_SECONDS, "growth": growth}
        return Price(per_second=cost["price"] / 60, **times, **listing)
    return None


def read_device(published: Json, name: str, provider: str) -> Device | None:
    """With its dead parts. None if we cannot compile to its native gates."""
    paradigm, figures = published["paradigm"], published.get("standardized") or {}
    native = set(map(str.lower, paradigm.get("nativeGateSet") or ()))
    pulses = [gate for gate in _PULSES if gate in native]
    entanglers = [ours for theirs, ours in _ENTANGLERS.items() if theirs in native]
    if "rz" not in pulses:
        entanglers = [gate for gate in entanglers if gate not in ("iswap", "rxx")]
    if not entanglers or not ({"rz", "rx"} <= native or {"prx", "gpi2"} & native):
        return None
    pairs, singles = _pairs(paradigm), figures.get("oneQubitProperties") or {}
    every_qubit, every_edge = _whole_device(published)
    calibrated = {
        tuple(sorted(map(int, key.split("-")))): entry["twoQubitGateFidelity"]
        for key, entry in (figures.get("twoQubitProperties") or {}).items()
    }
    edges = [
        _edge(p, calibrated.get(p, []), entanglers) if calibrated else Edge(qubits=p, **every_edge)
        for p in pairs
    ]
    ids = sorted({q for pair in pairs for q in pair})
    return Device(
        name=name,
        vendor=VENDORS.get(provider),
        date=_date(published),
        source="The device's document on Amazon Braket.",
        native_gates=(*pulses, *entanglers),
        qubits=tuple(_qubit(q, singles.get(str(q)) or {}, every_qubit) for q in ids),
        edges=tuple(edge for edge in edges if edge is not None),
        price=read_price(published, name),
        limits=read_limits(published, provider),
    )


def _date(published: Json) -> str | None:
    return (published["service"].get("updatedAt") or "")[:10] or None


def _pairs(paradigm: Json) -> list[tuple[int, int]]:
    graph = paradigm["connectivity"]["connectivityGraph"]
    if not graph and paradigm["connectivity"]["fullyConnected"]:
        if (count := paradigm["qubitCount"]) > _MOST_QUBITS:
            raise ValueError(f"it joins all pairs of {count:,} qubits")
        return list(combinations(range(count), 2))
    links = [(int(a), int(b)) for a, neighbours in graph.items() for b in neighbours]
    return sorted({(min(link), max(link)) for link in links})


def _whole_device(published: Json) -> tuple[Json, Json]:
    """The figures of every qubit and of every edge, where one stands for all, as on ion traps."""
    figures = published.get("standardized") or {}
    own = (published.get("provider") or {}).get("fidelity") or {}  # IonQ's, which has more

    def error(standard: str, ionq: str) -> float | None:
        listed = figures.get(standard)
        fidelity = listed[0]["fidelity"] if listed else (own.get(ionq) or {}).get("mean")
        return None if fidelity is None else _error(fidelity)

    def nanoseconds(key: str) -> float | None:
        return (time := _microseconds(figures.get(key))) and round(1000 * time, 3)

    qubit = {
        "t1_us": _microseconds(figures.get("T1")),
        "t2_us": _microseconds(figures.get("T2")),
        "gate_error": error("singleQubitFidelity", "1Q"),
        "gate_duration_ns": nanoseconds("singleQubitGateDuration"),
        "readout_error": error("readoutFidelity", "spam") or 0.0,
    }
    edge_error = error("twoQubitGateFidelity", "2Q")
    edge = {"error": edge_error and min(edge_error, WORST_EDGE_ERROR)}
    return qubit, edge | {"duration_ns": nanoseconds("twoQubitGateDuration")}


def _edge(pair: tuple[int, int], fidelities: list[Json], entanglers: list[str]) -> Edge | None:
    """With its best gate; None if no gate of ours is calibrated there, or none works."""
    errors = [(_error(f["fidelity"]), _ENTANGLERS.get(f["gateName"].lower())) for f in fidelities]
    usable = [(e, gate) for e, gate in errors if gate in entanglers and e < WORST_EDGE_ERROR]
    if not usable:
        return None
    error, gate = min(usable)
    return Edge(qubits=pair, error=error, gate=gate)


def _qubit(number: int, figures: Json, common: Json) -> Qubit:
    listed = {
        (entry.get("fidelityType") or {}).get("name"): entry["fidelity"]
        for entry in figures.get("oneQubitFidelity", ())
    }
    gate = next((_error(listed[k]) for k in _BENCHMARKS if k in listed), common["gate_error"])
    misread: float = _error(listed["READOUT"]) if "READOUT" in listed else common["readout_error"]
    t1, t2 = (_microseconds(figures.get(k)) or common[f"{k.lower()}_us"] for k in ("T1", "T2"))
    return Qubit(
        id=number,
        t1_us=t1,
        t2_us=min(t2, 2 * t1) if t1 and t2 else t2,  # measured apart, they can break the bound
        gate_error=gate and min(gate, WORST_GATE_ERROR),
        gate_duration_ns=common["gate_duration_ns"],
        # IQM gives the two readout errors themselves, though under the key "fidelity".
        readout_error=tuple(round(listed[k], 12) if k in listed else misread for k in _MISREADS),
    )


def _error(fidelity: float) -> float:
    return round(1 - fidelity, 12)


def _microseconds(time: Json | None) -> float | None:
    value = time["value"] * _MICROSECONDS.get(time["unit"].lower(), 0.0) if time else 0.0
    return round(value, 6) if value > 1e-6 else None
