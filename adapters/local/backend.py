"""The `local` backend."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ketwise.adapters._compile.classical import remove_classical
from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.following import Evolve, follow
from ketwise.adapters._stages.narrowing import widened
from ketwise.adapters._stages.sampling import sampled
from ketwise.adapters._stages.stage import Plan, Run, Stage
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.local import evolving, mixed, noisy, pure
from ketwise.adapters.local.batches import simplify, stacks_of
from ketwise.adapters.local.readout import read_out
from ketwise.adapters.local.strategies import simulate
from ketwise.core.checks import Array
from ketwise.core.gates import DEFINITIONS
from ketwise.core.memory import collector_paused
from ketwise.core.native import NATIVE
from ketwise.core.pace import Pace
from ketwise.core.progress import track
from ketwise.core.result import Result


class LocalBackend(Adapter):
    """Its engine takes any operation, so it compiles only where noise or a device needs gates."""

    gate_set = GateSet(frozenset({*DEFINITIONS, *NATIVE, *(f"c{name}" for name in DEFINITIONS)}))
    capabilities = frozenset(
        {"exact", "seed", "reset", "noise", "state", "density", "feed-forward"}
    )
    applies_resets = True
    applies_readout = True
    _in_process = True

    @property
    def stages(self) -> tuple[Stage, ...]:
        stages = super().stages
        return stages[1:] if self.pipeline.keeps_structure else stages

    def _last_stages(self) -> list[Stage]:
        return []  # the engine leaves out idle qubits, and samples

    def _run(self, plan: Plan) -> list[Result]:
        # Plain circuits need no stage, and in a sweep of small ones even the way there counts.
        if not (self.stages or any(circuit.bits for circuit in plan.circuits)):
            with collector_paused():
                return self.run_programs([*map(Program.of, plan.circuits)], plan.shots, plan.seeds)
        return super()._run(plan)

    def _next_chunk(self, runs: Iterator[Run], most: float) -> list[Run]:
        # Circuits that were not compiled take no more room together, and share more work.
        return super()._next_chunk(runs, most) if self.pipeline in self.stages else list(runs)

    def _announce(self, run: Run, pace: Pace) -> None:
        """The engine reports its progress through a large program itself."""

    @collector_paused()  # unlike an SDK, the engine leaves no cycles to collect
    def run_programs(
        self, programs: Sequence[Program], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        results: dict[int, Result] = {}
        for stack in track(stacks_of(programs, shots, seeds), "Running circuits"):
            for (i, bits, seed), result in zip(stack.members, simulate(stack), strict=True):
                results[i] = read_out(result, programs[i], bits, shots, seed)
        return [results[i] for i in range(len(programs))]

    def _follow(self, run: Run) -> Result:
        program = run.program
        unmeasured = set(range(program.num_qubits)).difference(program.measured)
        if not program.has_channels:
            operations, _ = remove_classical(program.operations, unmeasured)
            program = replace(program, operations=tuple(operations))
        result = follow(program.compact(), run.shots, run.seed, self._evolver, deals_noise=True)
        return sampled(result, run.shots, run.seed)

    def _evolver(self, program: Program, dense: bool) -> Evolve:
        return evolving.evolver(program, dense)

    def simulate(self, program: Program) -> Array:
        return self.run_programs([program], None, [0])[0].probabilities

    def simulate_state(self, program: Program) -> Array:
        qubits = range(program.num_qubits)
        operations, bits = simplify(program.operations, qubits)
        return widened(pure.state(operations, [q for q in qubits if q not in bits]), qubits, bits)

    def simulate_density(self, program: Program) -> Array:
        if program.has_channels:
            return noisy.density_matrix(program.operations, program.num_qubits)
        qubits = range(program.num_qubits)
        operations, bits = simplify(program.operations, qubits)
        matrix = mixed.density_matrix(operations, [q for q in qubits if q not in bits])
        return widened(matrix, qubits, bits)

    def translate(self, program: Program) -> Program:
        return program

    def check_size(self, program: Program, shots: int | None) -> None:
        """Each strategy checks the memory that it needs itself."""
