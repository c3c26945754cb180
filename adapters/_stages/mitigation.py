"""The stage that mitigates errors: what to run, and how to combine it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import flip
from ketwise.adapters._stages.assessing import STATIC_METHODS, Assess
from ketwise.adapters._stages.folding import LEAST_DECAY, SCALE, folded
from ketwise.adapters._stages.mitigated import Calibration, MitigatedResult, Twirled
from ketwise.adapters._stages.stage import Finish, Run, Stage
from ketwise.adapters._stages.twirling import COPIES, can_twirl, twirled
from ketwise.core.device import Device
from ketwise.core.errors import UnsupportedError, warn
from ketwise.core.memory import require_memory
from ketwise.core.operation import Operation, Qubits
from ketwise.core.result import Result

_BYTES_PER_OUTCOME = 40  # two runs, two calibrations and what is made of them


class Recipe(NamedTuple):
    """The positions, among the programs that were run, of those that make one circuit's result."""

    scales: Sequence[Any]  # for each noise scale, a position; or a list of them, if it is twirled
    calibration: Sequence[int] = ()  # all qubits in 0, and all in 1
    scale: float = SCALE
    least_decay: float = 1.0


class Recipes(list[Recipe]):
    """Mitigation's way back. It is plain data, so the journal can keep it for another process."""

    def __call__(self, results: list[Result]) -> list[Any]:
        return self.combine(dict(enumerate(results)))

    def combine(self, results: Mapping[int, Result]) -> list[Result | None]:
        """A result for each circuit; None where one that it needs is missing."""
        calibrate = cache(lambda *positions: Calibration(*(results[i] for i in positions)))

        def cook(recipe: Recipe) -> Result | None:
            if not results.keys() >= {*np.ravel(recipe.scales), *recipe.calibration}:
                return None
            runs = [
                results[at] if isinstance(at, int) else Twirled([results[i] for i in at])
                for at in recipe.scales
            ]
            calibration = calibrate(*recipe.calibration) if recipe.calibration else None
            if len(runs) == 1 and not calibration:
                return runs[0]
            return MitigatedResult(runs, calibration, recipe.scale, recipe.least_decay)

        return list(map(cook, self))


@dataclass(frozen=True)
class Mitigate(Stage):
    """Makes each program into its folded and twirled copies, and adds calibrations.

    With "auto" among the `methods`, the extrapolation follows the data in place of a line.
    """

    methods: Collection[str]
    device: Device | None
    assess: Assess | None
    min_shots: int = 1
    asked: Collection[str] = ()  # the methods that were named, and not chosen by "auto"

    @property
    def growth(self) -> int:
        """About how many times its own work a program becomes. Folding triples its gates."""
        return (4 if "zne" in self.methods else 1) * (COPIES if "twirl" in self.methods else 1)

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        recipes = Recipes()
        return self._expanded(runs, recipes), recipes

    def _expanded(self, runs: Iterable[Run], recipes: Recipes) -> Iterator[Run]:
        positions, outcomes = count(), 0
        calibrations: dict[Qubits, list[int]] = {}
        for run in runs:
            program, scales = run.program, [run]
            if program.is_dynamic and (named := STATIC_METHODS.intersection(self.asked)):
                raise UnsupportedError(
                    f"mitigate={min(named)} cannot correct a circuit with `read`, whose bits steer "
                    "it as it runs. Use mitigate=zne, or auto."
                )
            # Mitigation works on every outcome's probability; refuse before the shots are spent.
            outcomes += 1 << program.num_bits
            require_memory(
                _BYTES_PER_OUTCOME * outcomes,
                f"Mitigating {len(recipes) + 1} result(s) over {program.num_bits} measured qubits",
                "Measure fewer qubits, or leave out mitigate.",
            )
            if "zne" in self.methods:
                scales.append(_added(folded(program, self.device), run, 1))
            copies = [self._copies(scale) for scale in scales]
            at = [list(islice(positions, len(own))) for own in copies]
            yield from (copy for own in copies for copy in own)
            calibrates = "readout" in self.methods and not program.is_dynamic
            if calibrates and program.measured not in calibrations:
                calibrations[program.measured] = list(islice(positions, 2))
                for role, calibration in enumerate(
                    _calibrations(program, self.device), len(scales)
                ):
                    yield _added(calibration, run, role)
            places = [own if len(own) > 1 else own[0] for own in at]
            settings = self._extrapolation([own[0].program for own in copies], len(at[0]) > 1)
            recipes.append(
                Recipe(places, calibrations[program.measured] if calibrates else (), *settings)
            )

    def _copies(self, run: Run) -> list[Run]:
        """Twirled copies, which share the run's shots."""
        program, shots, seed = run
        if "twirl" not in self.methods or program.is_dynamic:
            return [run]
        twirlable = [can_twirl(op) for op in program.operations if len(op.qubits) > 1]
        if not all(twirlable) and "auto" not in self.methods:
            advice = (
                "" if self.device else " To compile to those first, add the option optimize=true."
            )
            warn(
                "mitigate=twirl leaves out the gates on several qubits that are not CX, CZ, ECR, "
                f"iSWAP or a quarter turn of ZZ.{advice}"
            )
        number = COPIES if shots is None else min(COPIES, shots // self.min_shots)
        if number < 2 or not any(twirlable):
            return [run]
        # An exact result must repeat without a seed.
        copies = twirled(program, self.device, seed if shots else len(program.operations))
        return [
            _added(copy, run._replace(shots=shots and (shots + i) // number), COPIES + i)
            for i, copy in enumerate(islice(copies, number))
        ]

    def _extrapolation(self, programs: Sequence[Program], is_twirled: bool) -> tuple[float, float]:
        """The second program's noise scale, and the least that noise can leave of the first."""
        if len(programs) < 2 or self.assess is None:
            return SCALE, 1.0
        least, scale = 1.0, SCALE
        if "auto" in self.methods:
            first = self.assess.exposure(programs[0])
            least = max(first.fidelity * first.waiting, LEAST_DECAY)
        if is_twirled:  # the Paulis between folded gates are pulses of their own
            once, more = (self.assess.exposure(program).fidelity for program in programs)
            scale = math.log(more) / math.log(once) if 0 < more < once < 1 else SCALE
        return scale, least

    def __repr__(self) -> str:
        return f"Mitigate({', '.join(self.methods)})"


def fewest_programs(circuits: int, batches: int, methods: Collection[str]) -> int:
    """How often a circuit's shots are spent, if those of each batch measure the same qubits."""
    return circuits * (1 + ("zne" in methods)) + 2 * batches * ("readout" in methods)


def _added(program: Program, owner: Run, role: int) -> Run:
    """Its seed comes from that of the first circuit to need it."""
    seed = int(np.random.default_rng([owner.seed, role]).integers(2**63))
    return Run(program, owner.shots, seed)


def _calibrations(program: Program, device: Device | None) -> list[Program]:
    """Its measured qubits in 0, and in 1."""
    gates = flip(device.native_gates if device else ("x",))
    flips = tuple(Operation(gate, (q,)) for q in program.measured for gate in gates)
    return [Program(program.num_qubits, operations, program.measured) for operations in ((), flips)]
