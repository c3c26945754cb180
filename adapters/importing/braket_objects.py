"""Braket's circuits. Its text would be slow to parse, and loses the controls of a matrix."""

from __future__ import annotations

from typing import Any

from braket import circuits as kinds
from braket.circuits import gates, result_types
from braket.circuits.measure import Measure

from ketwise.adapters.importing import blocks
from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.blocks import Block
from ketwise.adapters.importing.braket_extras import FEED_FORWARD, feed_forward, left_out
from ketwise.adapters.importing.limits import NOISE, refusal
from ketwise.adapters.importing.qiskit_objects import block_of
from ketwise.adapters.importing.vendor_gates import BRAKET, QISKIT

_GATES = QISKIT | BRAKET
_HINTS = ("Barrier", "StartVerbatimBox", "EndVerbatimBox")


def read_braket(circuit: Any, assembly: Assembly) -> None:
    """As in Braket's results, the qubits are those in use, in ascending order."""
    instructions = circuit.instructions
    arguments = [value for step in instructions for value in _arguments(step.operator)]
    assembly.parameters.declare(sorted({s.name for value in arguments for s in _symbols(value)}))
    assembly.add([], _numbers(circuit.qubits))
    for step in instructions:
        _add(step, assembly)
    reported = False
    for result in circuit.result_types:
        if reported or not isinstance(result, result_types.Probability):
            assembly.warn(left_out(f"the result type {result.name}"))
            continue
        reported = True
        for qubit in _numbers(result.target or ()):
            assembly.measure(qubit, assembly.bits.declare(f"qubit {qubit}", None)[0])


def _add(step: Any, assembly: Assembly) -> None:
    operator, targets = step.operator, _numbers(step.target)
    if isinstance(operator, Measure):
        for qubit in targets:
            assembly.measure(qubit, assembly.bits.declare(f"qubit {qubit}", None)[0])
    elif isinstance(operator, kinds.Noise):
        raise refusal(f"the noise instruction {operator.name}", NOISE)
    elif isinstance(operator, kinds.Gate) and not isinstance(operator, gates.PulseGate):
        block = _block(operator, assembly)
        if step.power != 1:
            block = blocks.power(block, len(targets), step.power)
            assembly.spend(len(block))
        if step.control:
            block = blocks.controlled(block, len(targets), step.control_state.as_tuple)
        assembly.add(block, _numbers(step.control) + targets)
    elif (name := _name(operator)) in FEED_FORWARD:
        feed_forward(name, _angles(operator, assembly), targets[0], assembly)
    elif operator.name not in _HINTS:
        raise refusal(f"the instruction {operator.name}")


def _block(gate: Any, assembly: Assembly) -> Block:
    if isinstance(gate, gates.GPhase):
        return blocks.global_phase(*_angles(gate, assembly))
    if known := _GATES.get(_name(gate)):
        return block_of(known.build(*_angles(gate, assembly)), assembly)
    assembly.spend(1)
    return blocks.from_matrix(gate.to_matrix(), gate.name)


def _name(operator: Any) -> str:
    """Its name in OpenQASM, if the class is Braket's own. Anyone's gate may take any name."""
    if not type(operator).__module__.startswith("braket."):
        return ""
    return {"MeasureFF": "measure_ff", "CCPRx": "cc_prx"}.get(operator.name, operator.name.lower())


def _angles(operator: Any, assembly: Assembly) -> list[float]:
    def bound(value: Any) -> Any:
        values = {symbol: assembly.parameters.value(symbol.name) for symbol in _symbols(value)}
        return value.expression.subs(values) if hasattr(value, "expression") else value

    return [blocks.angle(bound(value)) for value in _arguments(operator)]


def _arguments(operator: Any) -> list[Any]:
    return list(getattr(operator, "parameters", None) or ())


def _symbols(value: Any) -> Any:
    return getattr(getattr(value, "expression", None), "free_symbols", ())


def _numbers(qubits: Any) -> list[int]:
    return [int(qubit) for qubit in qubits]
