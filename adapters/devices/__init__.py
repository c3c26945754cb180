"""Device models by name: those that ship as data files, IBM's fake devices, and users' own."""

import difflib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ketwise.adapters.devices.files import read_built_in, read_file
from ketwise.adapters.devices.ibm import device_from_target, fake_device
from ketwise.core.checks import unknown_name
from ketwise.core.device import Device
from ketwise.core.errors import InputError, KetwiseError

__all__ = ["device_from_target", "load_device"]

BUILT_IN = ("cepheus", "emerald", "garnet", "forte", "h2", "acorn", "agave", "ibmqx5")


def load_device(name_or_path: str | Path) -> Device:
    """A model that `ketwise devices` lists, an IBM fake device, or a JSON file.

    The file is in Ketwise's own format, or is a device's document from Amazon Braket.

    Example:
        >>> load_device("agave").num_qubits
        8
    """
    name = str(name_or_path).lower()
    if isinstance(name_or_path, Path) or Path(name).suffix or Path(name).name != name:
        return read_file(name_or_path)
    if name in BUILT_IN:
        return _built_in(name)
    if name.startswith("fake"):
        return fake_device(name)
    unknown = unknown_name("device", name_or_path, BUILT_IN)
    raise InputError(f"{unknown} Or give an IBM fake device (fake_yorktown) or a .json file.")


def target_device(target: str, adapter: str, simulators: Sequence[str]) -> Device | None:
    """The device that `target` names; None if it is empty or one of `simulators`."""
    if not target or target.lower() in simulators:
        return None
    try:
        return load_device(target)
    except InputError as error:
        nearest = difflib.get_close_matches(target.lower(), simulators, n=1)
        choices = " or ".join(map(repr, simulators))
        hint = f"Did you mean {nearest[0]!r}?" if nearest else str(error)
        raise InputError(
            f"The {adapter} target must be {choices} or a device, got {target!r}. {hint}"
        ) from None


def is_built_in(device: Device) -> bool:
    """Whether `load_device(device.name)` gives this device."""
    try:
        return (device.name in BUILT_IN or device.name.startswith("fake_")) and (
            load_device(device.name) == device
        )
    except KetwiseError:
        return False


_built_in = cache(read_built_in)
