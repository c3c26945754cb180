"""The backends that speak Quil, and the one that runs it in process."""

from functools import partial

import pyquil

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.following import Evolve
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.quil.emitter import GATE_SET, to_quil
from ketwise.adapters.quil.simulator import is_simulated_as_pure, parse
from ketwise.core.checks import Array
from ketwise.core.gates import Reset
from ketwise.core.memory import SMALLER, require_memory


class QuilBackend(Adapter):
    gate_set = GATE_SET
    capabilities = frozenset(
        {"exact", "seed", "reset", "noise", "state", "density", "feed-forward"}
    )
    applies_resets = True
    applies_readout = True

    def export(self, program: Program) -> str:
        return to_quil(program)

    def translate(self, program: Program) -> pyquil.Program:
        return pyquil.Program(to_quil(program))


class SimBackend(QuilBackend):
    """Sees a program only as its Quil text."""

    _in_process = True

    def simulate(self, program: Program) -> Array:
        return parse(to_quil(program)).probabilities()

    def simulate_state(self, program: Program) -> Array:
        return parse(to_quil(program)).state()

    def simulate_density(self, program: Program) -> Array:
        return parse(to_quil(program)).density()

    def _evolver(self, program: Program, dense: bool) -> Evolve:
        return partial(parse(to_quil(program, measure=False)).evolved, dense=dense)

    def check_size(self, program: Program, shots: int | None) -> None:
        width = program.num_qubits
        resets = sum(isinstance(op.gate, Reset) for op in program.operations)
        if is_simulated_as_pure(width, resets, program.has_channels):
            require_memory(
                48 << width + resets,
                f"The state of {width} qubits" + (f" and {resets} resets" if resets else ""),
                SMALLER,
            )
        else:
            require_memory(
                48 << 2 * width,
                f"The density matrix of {width} qubits",
                "Use a smaller circuit, or shots on 'local', which samples trajectories.",
            )
