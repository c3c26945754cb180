"""Work out from published figures how much noise each program will meet. Nothing is simulated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.noise import AddNoise
from ketwise.adapters._stages.stage import Finish, Run, Stage
from ketwise.adapters._stages.twirling import can_twirl
from ketwise.core.channels import Channel, depolarizing
from ketwise.core.dynamic import Read
from ketwise.core.errors import Argument, NoiseWarning, warn
from ketwise.core.exposure import Exposure
from ketwise.core.noise import Misread, NoiseModel
from ketwise.core.operation import Operation
from ketwise.core.result import Result

HOPELESS = 0.05  # below this fidelity, no mitigation here recovers an answer
STATIC_METHODS = {"readout", "twirl"}  # of mitigation, which a program with reads cannot have


class _Typical:
    """Stands in for the figures of hardware that publishes none."""

    description: ClassVar[str] = "typical errors"
    has_gate_noise = True

    def channels_after(self, gate: Operation) -> list[Operation]:
        width = len(gate.qubits)
        error = depolarizing(0.008 if width == 2 else 0.0005, width)
        return [Operation(error, gate.qubits)] * (width == 2 or not gate.gate.is_diagonal)

    def misread(self, qubit: int) -> Misread:
        return Misread(0.01, 0.01)


TYPICAL = _Typical()


class Exposures(list[Exposure]):
    """The way back, which tells each result its exposure. The journal keeps it as data."""

    def __call__(self, results: Sequence[Result | None]) -> list[Any]:
        for result, exposure in zip(results, self, strict=False):
            if result is not None:
                result._exposure = exposure
        return list(results)


@dataclass(frozen=True)
class Assess(Stage):
    """`figures` is the noise that is expected. With `warns`, a hopeless program is told at once."""

    figures: AddNoise = field(repr=False)
    mitigation: tuple[str, ...] = field(default=(), repr=False)
    warns: bool = False

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        exposures = Exposures()

        def assessed() -> Iterator[Run]:
            for run in runs:
                exposures.append(self.exposure(run.program))
                yield run
            if self.warns:
                _warn_if_hopeless(exposures)

        return assessed(), exposures

    def fidelity(self, program: Program) -> float | None:
        """None where there are no figures to go by."""
        sources = self.figures.sources
        known = any(s.has_gate_noise or isinstance(s, NoiseModel) for s in sources)
        return self.exposure(program).fidelity if known and TYPICAL not in sources else None

    def exposure(self, program: Program) -> Exposure:
        figures, mitigation, recorded = self.figures, self.mitigation, program.measured
        if program.is_dynamic:
            mitigation = tuple(method for method in mitigation if method not in STATIC_METHODS)
            recorded += tuple(
                op.qubits[0] for op in program.every_operation if isinstance(op.gate, Read)
            )
        twirls = "twirl" in mitigation
        operations = program.every_operation if figures.of_gates or figures.idle else ()
        errors = [(op, c.gate) for op in operations for c in figures.channels_after(op)]
        # Coherent errors add up as a random walk of amplitudes, not of probabilities.
        coherent = [
            1 - error.fidelity
            for op, error in errors
            if len(error.kraus) == 1 and not (twirls and can_twirl(op))
        ]
        return Exposure(
            two_qubit_gates=sum(len(op.qubits) == 2 for op in operations),
            fidelity=math.prod(error.fidelity for _, error in errors),
            waiting=math.prod(_fidelity(op) for op in figures.waiting(program)),
            reading=math.prod(1 - sum(figures.misread(q)) / 2 for q in recorded),
            coherent=math.sqrt(sum(coherent)),
            assumed=TYPICAL in figures.sources,
            mitigation=mitigation,
        )


def _fidelity(op: Operation) -> float:
    return op.gate.fidelity if isinstance(op.gate, Channel) else 1.0


def _warn_if_hopeless(exposures: Sequence[Exposure]) -> None:
    worst = min(exposures, key=lambda exposure: exposure.fidelity, default=None)
    if worst and worst.fidelity < HOPELESS:
        warning = NoiseWarning(
            f"This run would buy little but noise. {worst} Use a smaller circuit (for a GP: fewer "
            f"{Argument('neighbors')}, or a looser {Argument('tol')}), or a better device."
        )
        warning.before_run = True
        warn(warning)
