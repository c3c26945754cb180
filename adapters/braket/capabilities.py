"""What the Braket service publishes about a device, as a machine to compile for."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

from ketwise.adapters.devices.braket import OPENQASM, Json, read_device, read_limits, read_price
from ketwise.adapters.hardware.service import Machine
from ketwise.core.errors import BackendError, UnsupportedError
from ketwise.core.terms import Limits

MAX_ACTION_BYTES = 5_000_000  # from the quotas in Braket's developer guide


@dataclass(frozen=True)
class Capabilities:
    """Circuits go in a verbatim box if `machine` has a device, and else use `operations`."""

    machine: Machine
    limits: Limits
    operations: frozenset[str]
    measures_all: bool
    keeps_wiring: bool  # whether it takes the request to disable qubit rewiring


def read_capabilities(metadata: Json, region: str, *, exact_gates: bool) -> Capabilities:
    """From the answer to GetDevice in that region.

    An ion trap keeps Braket's compiler, since its own pulses count against its limit on gates.
    One with a ZZ gate gives that up where the circuits must run in their `exact_gates`.
    """
    name, status = metadata["deviceName"], metadata["deviceStatus"]
    if status == "RETIRED":
        raise BackendError(f"{name} is retired. Choose another device in the Braket console.")
    published = json.loads(metadata["deviceCapabilities"])
    if (action := published["action"].get(OPENQASM)) is None:
        raise UnsupportedError(f"{name} does not run gate circuits. Choose a gate-based device.")
    simulator = metadata["deviceType"] == "SIMULATOR"
    verbatim = not simulator and "verbatim" in (action.get("supportedPragmas") or ())
    provider = metadata["deviceArn"].split("/")[-2].lower()
    device = read_device(published, name, provider) if verbatim else None
    if device and {"cz", "iswap", *["rzz"] * exact_gates}.isdisjoint(device.native_gates):
        device = None
    limits = read_limits(published, provider)
    machine = Machine(
        device,
        max_qubits=published["paradigm"]["qubitCount"],
        **limits.model_dump(exclude={"max_gates"}),
        runs_as_sent=simulator or device is not None,
        offline=_why_offline(metadata),
        price=read_price(published, name),
    )
    if simulator:  # SV1 and DM1 run so many tasks at once for one account
        tasks = 100 if region in ("us-east-1", "us-west-2") else 50
        machine = replace(machine, max_unfinished=tasks)
    return Capabilities(
        machine,
        limits,
        operations=frozenset(map(str.lower, action["supportedOperations"])),
        measures_all=bool(action.get("requiresAllQubitsMeasurement")),
        keeps_wiring=device is not None and bool(action.get("disabledQubitRewiringSupported")),
    )


def _why_offline(metadata: Json) -> str | None:
    status, cause = metadata["deviceStatus"], metadata.get("deviceStatusReason") or {}
    if status in ("ONLINE", "PAUSED"):  # a paused device queues tasks
        return None
    reason = cause.get("reason", "").lower().replace("_", " ") or f"its status is {status}"
    end = cause.get("estimatedEndAt")
    return f"{reason}, until about {end:%Y-%m-%d %H:%M %Z}" if end else reason
