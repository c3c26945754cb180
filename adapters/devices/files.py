"""A device model from a file: our own format, or a document of Amazon Braket's."""

from __future__ import annotations

import json
from itertools import combinations
from pathlib import Path

from ketwise.adapters.devices import braket
from ketwise.adapters.devices.screening import screened
from ketwise.core.device import Device
from ketwise.core.documents import LARGEST_FILE
from ketwise.core.errors import BackendError, InputError
from ketwise.core.files import read_text

_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError, BackendError)


def read_file(path: str | Path) -> Device:
    text = read_text(path, LARGEST_FILE)
    try:
        saved = json.loads(text)
        published = braket.find_document(saved)
    except (ValueError, RecursionError):
        published = None
    if published is None:
        return Device.parse(text, path)
    name = isinstance(saved, dict) and saved.get("deviceName")
    try:
        device = braket.read_device(
            published, name or Path(path).stem, braket.provider_of(published)
        )
        device = device and screened(device)
    except _MALFORMED as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} is not the whole document of a gate-based QPU on Braket: {reason}. Save it "
            "again from AwsDevice(arn).properties.json()."
        ) from None
    if device is None:
        gates = ", ".join(published["paradigm"].get("nativeGateSet") or ()) or "none"
        raise InputError(
            f"{path} describes a device that Ketwise cannot compile for (native gates: {gates}). "
            "Choose the document of a gate-based QPU."
        )
    if not all(any(q.gate_error for q in device.qubits) and edge.error for edge in device.edges):
        raise InputError(
            f"{path} lacks its gates' errors, so its model would be too good. Save it again from "
            "AwsDevice(arn).properties.json(), with its `standardized` part."
        )
    return device


def read_built_in(name: str) -> Device:
    """The file of an ion trap gives its figures once, for every qubit and for every pair."""
    fields = json.loads(Path(__file__).with_name(f"{name}.json").read_text("utf-8"))
    if alike := fields.pop("all_to_all", None):
        ids = range(alike["qubits"])
        fields["qubits"] = [{"id": q, **alike["qubit"]} for q in ids]
        fields["edges"] = [{"qubits": pair, **alike["edge"]} for pair in combinations(ids, 2)]
    return Device(**fields)
