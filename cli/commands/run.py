"""`ketwise run`: the outcomes of a circuit in a file."""

from ketwise.cli._shell.options import CircuitArgument, JsonOption, ParamOption, Running
from ketwise.cli._shell.outputs import print_json, print_rows
from ketwise.cli._shell.parameters import parameter_values


def command(
    circuit: CircuitArgument,
    parameters: ParamOption = None,
    as_json: JsonOption = False,
    *,
    running: Running,
) -> None:
    """Run an OpenQASM or Quil circuit.

    The first classical bit is an outcome's leftmost, which is the reverse of Qiskit's counts.
    """
    from ketwise.adapters.importing import load_circuit
    from ketwise.cli._running.outcomes import outcomes
    from ketwise.cli._running.run import Run

    loaded = load_circuit(circuit, parameters=parameter_values(parameters))
    run = Run(running)
    with run.circuits(as_json=as_json):
        result = run.backend.run(loaded, run.shots, run.seed)
    found = outcomes(result)
    counts = found.get("counts", {})
    if "probabilities" not in found:
        found["probabilities"] = {bits: count / result.shots for bits, count in counts.items()}
    if as_json:
        facts = {"qubits": loaded.num_qubits, "measured": loaded.measured, "shots": result.shots}
        print_json({**found, **facts, "backend": running.backend})
        return
    rows = [
        [bits, found["probabilities"].get(bits, 0.0), *[counts.get(bits, 0)] * bool(counts)]
        for bits in sorted({*counts, *found["probabilities"]})
    ]
    print_rows(["outcome", "probability", *["count"] * bool(counts)], rows)
