"""Put programs in the terms that an adapter takes."""

from dataclasses import dataclass, field

from ketwise.adapters._compile.lowering import GateSet, in_gate_set
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Rewrite


@dataclass(frozen=True)
class Fit(Rewrite):
    """Without `readout`, readout errors become channels; without `resets`, resets take qubits."""

    gate_set: GateSet = field(repr=False)
    resets: bool
    readout: bool

    def rewrite(self, program: Program) -> Program:
        if not (self.readout or program.is_dynamic):  # feed-forward comes with its own readout
            program = program.with_readout_as_channels()
        if not self.resets:
            program = program.without_resets()
        return in_gate_set(program, self.gate_set)
