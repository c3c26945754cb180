"""`ketwise solve`: a linear system by HHL, or by QSVT."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import (
    DEFAULT_TOL,
    JsonOption,
    Precondition,
    Running,
    TolOption,
    argument,
    running_option,
)
from ketwise.cli._shell.outputs import print_json
from ketwise.cli.reading.options import DecimalOption, Hints, SheetOption


class Evolution(StrEnum):
    EXACT = "exact"
    ORACLE = "oracle"


class Method(StrEnum):
    HHL = "hhl"
    QSVT = "qsvt"


def command(
    *,
    matrix: Annotated[Path, argument("A: text, CSV, xlsx, npy or Matrix Market.", "MATRIX")],
    vector: Annotated[Path, argument("b: one row or column, in any of those forms.", "VECTOR")],
    as_json: JsonOption = False,
    running: Running,
    tol: TolOption = DEFAULT_TOL,
    method: Annotated[
        Method,
        running_option("`qsvt` takes far fewer gates, for a matrix whose diagonals are constant."),
    ] = Method.HHL,
    spectrum: Annotated[
        tuple[float, float] | None,
        running_option(
            "Bounds on A's singular values. `qsvt` needs them unless A is definite or diagonally "
            "dominant.",
            "LOW HIGH",
        ),
    ] = None,
    evolution: Annotated[
        Evolution,
        running_option("`exact` exponentiates A classically; `oracle` queries its entries."),
    ] = Evolution.EXACT,
    precondition: Annotated[
        Precondition,
        running_option(
            "Scale A's rows and columns classically, if that makes the circuit smaller. `auto` "
            "does so where it would be too large, and for exact evolution on any backend but "
            "plain `local`."
        ),
    ] = Precondition.AUTO,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Solve A x = b with HHL, or with QSVT if A is a band."""
    import numpy as np
    from scipy.linalg import norm

    from ketwise.algorithms import solve
    from ketwise.cli._running.run import Run
    from ketwise.cli.reading.matrices import read_matrix, read_vector

    hints = Hints(decimal=decimal, sheet=sheet)
    a, b = read_matrix(matrix, hints), read_vector(vector, hints)
    run, banded = Run(running), method is Method.QSVT
    scalable = evolution is Evolution.EXACT and not (banded or spectrum)
    with run.circuits(as_json=as_json):
        solution = solve(
            a,
            b,
            backend=run.backend,
            tol=tol,
            shots=run.shots,
            seed=run.seed,
            evolution=evolution.value,
            method="qsvt" if banded else "fitted",
            spectrum=spectrum,
            precondition=run.precondition(precondition, exact_evolution=scalable),
        )
    x, qubits = solution.x, solution.circuit.num_qubits
    residual = float(norm(a @ x - b) / (norm(b) or 1))

    if as_json:
        result = {
            "x": x.real.tolist(),
            "stderr": solution.stderr.real.tolist(),
            "relative_residual": residual,
            "success_probability": solution.success_probability,
            "qubits": qubits,
            "method": method.value,
            "evolution": evolution.value,
            "queries": solution.queries,
            "backend": running.backend,
            "shots": run.shots,
        }
        if np.iscomplexobj(x):
            result |= {"x_imag": x.imag.tolist(), "stderr_imag": solution.stderr.imag.tolist()}
        print_json(result)
        return
    columns = {"row": range(1, len(x) + 1), "x": x.tolist()}
    if run.shots:
        columns["stderr"] = solution.stderr.tolist()
    terminal.show_table(list(columns), zip(*columns.values(), strict=True))
    queries = f"{solution.queries:,} oracle queries; " if evolution is Evolution.ORACLE else ""
    queries += f"a polynomial of degree {solution.queries:,}; " * banded
    terminal.say(
        f"Relative residual {residual:.1e}; {qubits} qubits; {queries}"
        f"success probability {solution.success_probability:.3g}."
    )
