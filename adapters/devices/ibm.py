"""Device models from Qiskit's targets."""

from __future__ import annotations

import re
import warnings
from functools import cache
from typing import Any

from ketwise.core.checks import unknown_name
from ketwise.core.device import ENTANGLERS, WORST_EDGE_ERROR, WORST_GATE_ERROR, Device, Edge, Qubit
from ketwise.core.errors import BackendError
from ketwise.core.terms import Limits, Price

_PULSES = ("sx", "rx", "ry", "u2")
MAX_EXECUTIONS = 10_000_000  # circuits times shots in one job
# The times are from quantum.cloud.ibm.com/docs/guides/estimate-job-run-time.
PRICE = Price(
    date="2026-09",
    seller="IBM for Pay-As-You-Go",
    per_second=1.6,
    job_seconds=2,
    shot_seconds=250e-6,
)


@cache
def fake_device(name: str) -> Device:
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError as error:
        raise BackendError(
            f"The device {name!r} needs qiskit-ibm-runtime. In a checkout of Ketwise, run: "
            'pip install ".[qiskit]"'
        ) from error
    classes = {
        re.sub("_v2$", "", backend.backend_name): backend
        for backend in vars(fake_provider).values()
        if isinstance(getattr(backend, "backend_name", None), str)
    }
    if name not in classes:
        raise unknown_name("IBM fake device", name, classes)
    with warnings.catch_warnings(action="ignore"):
        backend = classes[name]()
        target, properties = backend.target, backend.properties()
    # A target holds only the mean of the two readout errors.
    readout = {}
    for q in range(target.num_qubits if properties else 0):
        figures = properties.qubit_property(q)
        if "prob_meas1_prep0" in figures and "prob_meas0_prep1" in figures:
            readout[q] = (figures["prob_meas1_prep0"][0], figures["prob_meas0_prep1"][0])
    source = f"The calibration snapshot {type(backend).__name__} in qiskit-ibm-runtime."
    facts = {"vendor": "IBM", "date": properties and f"{properties.last_update_date:%Y-%m-%d}"}
    if _is_for_rent(getattr(backend.configuration(), "processor_type", None) or {}):
        facts |= {"price": PRICE, "limits": Limits(max_job_shots=MAX_EXECUTIONS)}
    return device_from_target(target, name, readout=readout, source=source).model_copy(update=facts)


def _is_for_rent(processor: dict[str, Any]) -> bool:
    """IBM has retired every processor that is older than the second Heron."""
    family, revision = processor.get("family"), str(processor.get("revision"))
    return family == "Nighthawk" or (family == "Heron" and revision != "1")


def device_from_target(
    target: Any,
    name: str,
    *,
    readout: dict[int, tuple[float, float]] | None = None,
    source: str | None = None,
) -> Device:
    """The device that a Qiskit `Target` describes, without its dead qubits and edges.

    `readout` gives qubits' (0 read as 1, 1 read as 0) in place of the target's one figure.
    """
    names = set(target.operation_names)
    if "u2" in names:  # IBM's older names for the same pulses
        names |= {"rz", "sx"}
    one_qubit = [gate for gate in ("rz", "sx", "x") if gate in names]
    if "sx" not in names:
        one_qubit += [gate for gate in ("rx", "ry") if gate in names]
    entanglers = [gate for gate in ENTANGLERS if gate in names]
    width = target.num_qubits
    edges: dict[tuple[int, int], Edge] = {}
    for gate in entanglers:
        pairs = target.qargs_for_operation_name(gate)
        if pairs is None:
            pairs = [(a, b) for a in range(width) for b in range(width) if a != b]
        for pair in sorted(pairs):
            error, duration = _figures(target, gate, pair)
            if (error or 0) <= WORST_EDGE_ERROR and pair not in edges:
                edges[pair] = Edge(qubits=pair, error=error, duration_ns=duration, gate=gate)
    return Device(
        name=name,
        source=source,
        native_gates=(*one_qubit, *entanglers),
        directed=True,
        qubits=[_qubit(target, q, (readout or {}).get(q)) for q in range(width)],
        edges=list(edges.values()),
    )


def _qubit(target: Any, q: int, readout: tuple[float, float] | None) -> Qubit:
    pulse = next((gate for gate in _PULSES if gate in target), "sx")
    error, duration = _figures(target, pulse, (q,))
    misread = _figures(target, "measure", (q,))[0] or 0.0
    # IBM's client leaves a qubit that is not operational out of its instructions.
    needed = [gate for gate in (pulse, "x", "rz", "measure") if gate in target]
    listed = all(target.instruction_supported(gate, (q,)) for gate in needed)
    if not listed or (error or 0) > WORST_GATE_ERROR or misread >= 1:
        return Qubit(id=q, usable=False)
    times = target.qubit_properties[q] if target.qubit_properties else None
    t1, t2 = (1e6 * (getattr(times, time, None) or 0) for time in ("t1", "t2"))
    return Qubit(
        id=q,
        t1_us=t1 or None,
        # The two are measured at different moments, so T2 can come out above its limit.
        t2_us=(min(t2, 2 * t1) if t1 else t2) or None,
        gate_error=error,
        gate_duration_ns=duration,
        readout_error=readout or misread,
    )


def _figures(target: Any, gate: str, qubits: tuple[int, ...]) -> tuple[float | None, float | None]:
    """The error, and the duration in nanoseconds."""
    properties = target[gate].get(qubits) if gate in target else None
    if properties is None:
        return None, None
    return properties.error, properties.duration and 1e9 * properties.duration
