"""`ketwise devices`: the device models, and what each says of its machine."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import argument, option
from ketwise.cli._shell.outputs import check_outputs, print_rows
from ketwise.core import InputError

if TYPE_CHECKING:
    from ketwise.core import Device

_HEADER = ["device", "vendor", "date", "qubits", "1q_error", "2q_error", "readout", "price"]


def command(
    device: Annotated[
        str | None,
        argument("A model's name, or a device file. Without it, all are listed.", "[DEVICE]"),
    ] = None,
    plot: Annotated[
        Path | None, option("Draw its edges and errors: PNG, SVG or PDF.", "FILE")
    ] = None,
) -> None:
    """List the device models, with their median errors and prices."""
    from ketwise.adapters.devices import BUILT_IN, load_device
    from ketwise.bench.targets import IBM_MACHINES

    if device is None:
        if plot:
            raise InputError(
                f"Name the device to draw, as in: ketwise devices garnet --plot {plot}"
            )
        names = (*BUILT_IN, *(IBM_MACHINES if find_spec("qiskit_ibm_runtime") else ()))
        _print(map(load_device, names))
        terminal.note(
            "Errors are medians over live qubits and edges. Braket adds a fee for each job; "
            "`ketwise devices NAME` gives a model's details. Run on one with --backend "
            "'local?device=NAME'. With the qiskit extra, any of IBM's fake devices is a model too."
        )
        return
    check_outputs([Path(device)], plot=plot)
    model = load_device(device)
    if plot:
        from ketwise.cli._devices.plot import save_device

        save_device(plot, model)
    _print([model])
    for fact in filter(None, _facts(model)):
        terminal.note(fact)


def _print(devices: "Iterable[Device]") -> None:
    rows = []
    for device in devices:
        qubits = device.usable_qubits.values()
        errors = (
            _median(qubit.gate_error for qubit in qubits),
            _median(edge.error for edge in device.couplings.values()),
            _median(sum(qubit.readout_error) / 2 for qubit in qubits),
        )
        price = device.price.rates.rpartition(" + ")[2] if device.price else ""
        facts = device.name, device.vendor or "", device.date or "", device.num_qubits
        rows.append([*facts, *errors, price])
    print_rows(_HEADER, rows, labels=3)


def _median(errors: Iterable[float | None]) -> float | str:
    known = [error for error in errors if error is not None]
    return float(f"{median(known):.3g}") if known else ""


def _facts(device: "Device") -> list[str | None]:
    edges = len({frozenset(pair) for pair in device.couplings})
    wiring = terminal.count(edges, "live edge") if edges else "no live edge"
    return [
        f"It has {wiring}. Its native gates are {', '.join(device.native_gates)}.",
        f"It costs {device.price}." if device.price else None,
        device.limits.described() if device.limits else None,
        device.source and f"Source: {device.source}",
        device.assumptions and f"Assumptions: {device.assumptions}",
    ]
