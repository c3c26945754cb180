"""`ketwise compile`: a circuit in a file, as a backend would run it."""

import shutil
from dataclasses import asdict
from typing import Annotated

import typer

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import (
    BackendOption,
    CircuitArgument,
    JsonOption,
    ParamOption,
    option,
)
from ketwise.cli._shell.outputs import print_json
from ketwise.cli._shell.parameters import parameter_values


def command(
    circuit: CircuitArgument,
    parameters: ParamOption = None,
    draw: Annotated[
        bool, option("Draw the circuit as it was read, in place of the text.", flag="--draw")
    ] = False,
    as_json: JsonOption = False,
    backend: BackendOption = "local",
) -> None:
    """Print a circuit as a backend would run it, and its size.

    The program goes to standard output, and its size to standard error. If the device or the noise
    model has figures for its gates, the fidelity is added: the chance that no gate errs.
    """
    from ketwise.adapters.importing import load_circuit
    from ketwise.cli._running.noise import fidelity_text
    from ketwise.core import get_backend

    loaded = load_circuit(circuit, parameters=parameter_values(parameters))
    with terminal.progress_bars():
        compiled = get_backend(backend).compile(loaded)
    size = compiled.resources
    drawing = {"drawing": loaded.draw(max(shutil.get_terminal_size().columns, 20))} if draw else {}
    if as_json:
        facts = {"backend": backend, "text": compiled.text, "resources": asdict(size)}
        print_json(facts | {"fidelity": compiled.fidelity} | drawing)
        return
    typer.echo(drawing.get("drawing", compiled.text.rstrip("\n")))
    fidelity = "" if compiled.fidelity is None else f", fidelity {fidelity_text(compiled.fidelity)}"
    terminal.note(
        f"On {backend}: {terminal.count(size.qubits, 'qubit')}, "
        f"{terminal.count(size.gates, 'gate')} ({size.two_qubit_gates:,} on two qubits), "
        f"depth {size.depth:,}{fidelity}."
    )
