"""Readout correction and zero-noise extrapolation: what to run, and how to combine it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.mitigated import Calibration, MitigatedResult
from ketwise.adapters._stages.noise import standing_for
from ketwise.adapters._stages.stage import Finish, Run, Stage
from ketwise.core.device import Device
from ketwise.core.gates import Named, X
from ketwise.core.memory import require_memory
from ketwise.core.operation import Operation, Qubits
from ketwise.core.result import Result

# The line through the results at noise scales 1 and 3, read at 0.
_EXTRAPOLATION = (1.5, -0.5)
_BYTES_PER_OUTCOME = 40  # two runs, two calibrations and what is made of them


class Recipe(NamedTuple):
    """The positions, among the programs that were run, of those that make one circuit's result."""

    scales: Sequence[int]
    calibration: Sequence[int] = ()  # all qubits in 0, and all in 1


class Recipes(list[Recipe]):
    """Mitigation's way back. It is plain data, so the journal can keep it for another process."""

    def __call__(self, results: list[Result]) -> list[Any]:
        return self.combine(dict(enumerate(results)))

    def combine(self, results: Mapping[int, Result]) -> list[Result | None]:
        """A result for each circuit; None where one that it needs is missing."""
        calibrate = cache(lambda *positions: Calibration(*(results[i] for i in positions)))

        def cook(recipe: Recipe) -> Result | None:
            if not results.keys() >= {*recipe.scales, *recipe.calibration}:
                return None
            runs = [results[i] for i in recipe.scales]
            calibration = calibrate(*recipe.calibration) if recipe.calibration else None
            if len(runs) == 1 and not calibration:
                return runs[0]
            return MitigatedResult(runs, _EXTRAPOLATION if len(runs) > 1 else (1.0,), calibration)

        return list(map(cook, self))


@dataclass(frozen=True)
class Mitigate(Stage):
    """Adds folded programs and calibrations after the given ones."""

    methods: Collection[str]
    device: Device | None

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        given = list(runs)
        _require_tables([run.program for run in given])
        expanded, recipes = list(given), Recipes()
        calibrations: dict[Qubits, list[int]] = {}

        def add(program: Program, owner: Run, role: int) -> int:
            """Its seed comes from that of the first circuit to need it."""
            seed = int(np.random.default_rng([owner.seed, role]).integers(2**63))
            expanded.append(Run(program, owner.shots, seed))
            return len(expanded) - 1

        for index, run in enumerate(given):
            program, scales = run.program, [index]
            if "zne" in self.methods:
                folded = replace(program, operations=tuple(_folded(program, self.device)))
                scales.append(add(folded, run, 1))
            if "readout" in self.methods and program.measured not in calibrations:
                flips = tuple(op for q in program.measured for op in _flip(q, self.device))
                calibrations[program.measured] = [
                    add(Program(program.num_qubits, operations, program.measured), run, role)
                    for role, operations in enumerate([(), flips], len(scales))
                ]
            recipes.append(Recipe(scales, calibrations.get(program.measured, ())))
        return expanded, recipes

    def __repr__(self) -> str:
        return f"Mitigate({', '.join(self.methods)})"


def fewest_programs(circuits: int, batches: int, methods: Collection[str]) -> int:
    """How many programs circuits become, if those of each batch measure the same qubits."""
    return circuits * (1 + ("zne" in methods)) + 2 * batches * ("readout" in methods)


def _require_tables(programs: Sequence[Program]) -> None:
    """Mitigation works on every outcome's probability; refuse before the shots are spent."""
    widths = [len(program.measured) for program in programs]
    require_memory(
        sum(_BYTES_PER_OUTCOME << width for width in widths),
        f"Mitigating {len(widths)} result(s) over {max(widths, default=0)} measured qubits",
        "Measure fewer qubits, or leave out mitigate.",
    )


def _folded(program: Program, device: Device | None) -> Iterator[Operation]:
    """G, its inverse and G for each gate G: three times its noise. No compiler sees this."""
    for op in program.operations:
        yield op
        if not op.gate.is_unitary:
            continue
        if device and op.gate.z_inverts:  # its inverse is not native
            turn = Operation(Named("rz", math.pi), op.targets[:1])
            yield from (standing_for(None, turn), op, standing_for(None, turn.inverse()), op)
        else:
            yield from (standing_for(op, op.inverse()), op)


def _flip(qubit: int, device: Device | None) -> list[Operation]:
    native = device.native_gates if device else ("x",)
    if "x" in native:
        return [Operation(X, (qubit,))]
    if "sx" in native:
        return [Operation(Named("sx"), (qubit,))] * 2
    return [Operation(Named("rx" if "rx" in native else "ry", math.pi), (qubit,))]
