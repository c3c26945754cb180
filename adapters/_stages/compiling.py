"""The first stage: simplify, lower, and then route or optimise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ketwise.adapters._compile.classical import WIDEST_IN_FULL, remove_classical, set_bits
from ketwise.adapters._compile.lowering import GateSet, lowered, unroll
from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.deferring import blaming_spare_qubits
from ketwise.adapters._stages.stage import Rewrite
from ketwise.core.device import Device
from ketwise.core.errors import CapacityError, warn
from ketwise.core.noise import NoiseModel, NoiseSource
from ketwise.core.operation import Operation


@dataclass(frozen=True)
class Compile(Rewrite):
    """Makes gates on one or two qubits, without their noise.

    Attributes:
        noise: what a later stage adds. Compiling must not take away what it would strike.
        gate_set: the wider operations that may stay whole, where `keeps_structure`.
        resets: if not, each reset takes a fresh qubit.
        feeds_forward: whether a program may keep its reads; by default all may. If not, they too
            take fresh qubits.
        max_qubits: without a device, numbers the qubits without gaps, and refuses more.
        physical: whether the target is, or stands for, a machine. Work done here is then told.
        keeps_qubits: forbids following qubits as plain bits.
        keeps_state: forbids the changes that a measurement would hide.
    """

    device: Device | None = None
    optimize: bool = False
    noise: Sequence[NoiseSource] = ()
    gate_set: GateSet | None = None
    resets: bool = True
    max_qubits: int | None = None
    physical: bool = False
    keeps_qubits: bool = False
    keeps_state: bool = False
    feeds_forward: Callable[[Program], bool] | None = None

    @property
    def has_gate_noise(self) -> bool:
        return any(source.has_gate_noise for source in self.noise)

    @property
    def keeps_structure(self) -> bool:
        """Whether wide operations can stay whole, because nothing depends on their gates."""
        return not (self.device or self.optimize or self.has_gate_noise)

    def rewrite(self, program: Program) -> Program:
        if program.is_dynamic and self.feeds_forward and not self.feeds_forward(program):
            with blaming_spare_qubits():
                return self.rewrite(program.deferred())
        written = unroll(program.operations)
        whole = self.gate_set if self.keeps_structure else None
        operations = self._without_plain_bits(written, program)
        if self.optimize:
            from ketwise.adapters._compile.chains import on_chains

            operations = on_chains(operations)
        program = lowered(replace(program, operations=tuple(operations)), whole)
        if not self.resets:
            program = program.without_resets()
        if self.device:
            from ketwise.adapters._compile.routing import route

            program = route(program.compact(), self.device, self.optimize, self.keeps_state)
        elif self.optimize:
            from ketwise.adapters._compile.optimisation import optimise, without_swaps

            if not (self.noise or self.keeps_state or program.is_dynamic):  # any qubit will do
                program = without_swaps(program)
            program = optimise(program, self.keeps_state, relabel=self._reads_alike(program))
        if self.max_qubits and not self.device:
            program = program.compact()
            if program.num_qubits > self.max_qubits:
                raise CapacityError(
                    f"This circuit needs {program.num_qubits} qubits, but the device has "
                    f"{self.max_qubits}. Use a smaller circuit or another device."
                )
        self._warn_of_idle_noise(replace(program, operations=tuple(written)), program)
        return program

    def _without_plain_bits(self, written: list[Operation], program: Program) -> list[Operation]:
        # Noise strikes even a qubit that stays in a basis state, so only `optimize` may drop it.
        if self.keeps_qubits or (self.has_gate_noise and not self.optimize):
            return written
        qubits, measured = range(program.num_qubits), program.measured
        if len(measured) > WIDEST_IN_FULL and not (
            program.is_dynamic or self.physical or self.has_gate_noise
        ):
            operations, bits = remove_classical(written, qubits)
            if not qubits_of(written).intersection(measured).isdisjoint(bits):
                return operations + set_bits(bits, measured)
        operations, bits = remove_classical(written, set(qubits).difference(measured))
        if self.physical and bits:
            coupled = qubits_of(op for op in written if len(op.qubits) > 1)
            if gone := coupled.intersection(bits) - qubits_of(operations):
                warn(
                    f"{len(gone)} of this circuit's qubits only ever hold plain bits, as a "
                    "perceptron's inputs do. The compiler worked out their effect classically, and "
                    "the device runs the rest. To keep every qubit, use the option optimize=false."
                )
        return operations

    def _reads_alike(self, program: Program) -> bool:
        """Whether a qubit can be measured in another's place, without a change of readout error."""
        qubits = range(program.num_qubits)
        return all(len(set(map(source.misread, qubits))) == 1 for source in self.noise)

    def _warn_of_idle_noise(self, written: Program, compiled: Program) -> None:
        models = [source for source in self.noise if isinstance(source, NoiseModel)]
        named = {name for m in models for error in m.gate_errors for name in error.gates or ()}
        if not named:
            return
        running = {op.name for op in compiled.every_operation}
        lost = {
            op.name
            for op in written.every_operation
            if op.name not in running or len(op.qubits) > 2
        }
        if missed := sorted(named & lost):
            warn(
                f"The noise for {', '.join(missed)} strikes nothing where compiling has replaced "
                f"those gates. The gates that run are: {', '.join(sorted(running)) or 'none'}. "
                "Name some of these in the error's gates."
            )

    def __repr__(self) -> str:
        device = f"device={self.device.name!r}, " if self.device else ""
        return f"Compile({device}optimize={self.optimize})"


Pipeline = Compile  # its name in the pickles of 0.1.0
