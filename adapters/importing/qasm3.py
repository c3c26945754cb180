"""OpenQASM 3 through Qiskit's importer, which keeps the names, types, registers and expressions.

Gates, loops, conditions and measurements come straight here: the importer would synthesise each
modifier, copy nested definitions without bound, and cannot index a register by a loop's variable.
"""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Bit, Qubit
from qiskit_qasm3_import import ConversionError, converter, types
from qiskit_qasm3_import.data import Scope, Symbol
from qiskit_qasm3_import.state import GateScope, LocalScope

from ketwise.adapters.importing import blocks, qasm3_phases
from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.blocks import Block
from ketwise.adapters.importing.braket_extras import FEED_FORWARD, feed_forward, left_out
from ketwise.adapters.importing.limits import (
    DELAY,
    LOOP,
    NOISE,
    check_depth,
    check_distinct,
    check_limit,
    check_size,
    check_width,
    refusal,
)
from ketwise.adapters.importing.qasm3_conditions import Conditions, without_switch_variables
from ketwise.adapters.importing.qasm3_inputs import bound, declare_inputs, is_input
from ketwise.adapters.importing.qasm3_parsing import braket_matrix, call_on, parse
from ketwise.adapters.importing.qasm3_values import Values
from ketwise.adapters.importing.qiskit_objects import block_of
from ketwise.adapters.importing.vendor_gates import BRAKET, QISKIT
from ketwise.core.errors import InputError
from ketwise.core.gates import RESET, Unitary
from ketwise.core.operation import Operation, inverted

_REFUSED = {
    ast.WhileLoop: ("a 'while' loop", LOOP),
    ast.BreakStatement: ("'break'", "Shorten the loop's range."),
    ast.ContinueStatement: ("'continue'", "Shorten the loop's body."),
    ast.DelayInstruction: ("delay", DELAY),
    ast.SubroutineDefinition: ("a subroutine ('def')", "Write it as a gate."),
    ast.CalibrationDefinition: ("a calibration ('defcal')", "Remove it."),
    ast.ClassicalAssignment: ("a classical assignment", "Bits can only record measurements."),
}


def read_qasm3(code: str, assembly: Assembly, sdk: str | None = None) -> None:
    """`sdk` is the writer of the text, if that is known for sure."""
    program = parse(code := without_switch_variables(code), assembly)
    declare_inputs(program, assembly.parameters)
    is_guess, sdk = not sdk, sdk or qasm3_phases.writer(code, program)
    _Reader(assembly, sdk, specified_phases=not sdk).read(program, code)
    if is_guess and qasm3_phases.may_show(code):
        other = Assembly(assembly.parameters)
        _Reader(other, sdk, specified_phases=bool(sdk)).read(program, code)
        readings = ([op for _, op in each.steps] for each in (assembly, other))
        if not qasm3_phases.same_effect(*readings):
            assembly.line = None
            assembly.warn(qasm3_phases.warning(sdk))


class _Reader(converter.ConvertVisitor):
    """`visit` returns the importer's state, so the methods that it calls need not."""

    def __init__(self, assembly: Assembly, sdk: str | None, *, specified_phases: bool) -> None:
        super().__init__()
        self._assembly, self._sdk = assembly, sdk
        self._phases = qasm3_phases.SPECIFIED if specified_phases else {}
        self._undeclared = converter._STDGATES | QISKIT | BRAKET
        self._reported: list[int] | None = None  # the qubits of Braket's probability pragma
        self._sizes: dict[str, int] = {}
        self._bodies: list[Block] = []  # of the definitions being expanded
        self._rounds = 1  # of the loops being unrolled

    def read(self, program: ast.Program, code: str) -> None:
        try:
            state = self.convert(program, source=code)
        except ConversionError as error:
            raise InputError(re.sub(r"^\d+,\d+: ", "", error.message)[:300]) from None
        assembly = self._assembly
        if not state.addressing_mode.is_physical():
            assembly.num_qubits = state.circuit.num_qubits
        if self._reported and assembly.bits.written:
            assembly.line = None
            assembly.warn("the probability pragma was left out, since the text measures into bits.")
        else:
            for qubit in self._reported or ():
                assembly.measure(qubit, assembly.bits.declare(f"qubit {qubit}", None)[0])

    def visit(self, node: Any, context: Any = None) -> Any:
        if node.span and not self._bodies:
            self._assembly.line = node.span.start_line
        if refused := _REFUSED.get(type(node)):
            raise refusal(*refused)
        if annotations := getattr(node, "annotations", None):
            raise refusal(f"the annotation @{annotations[0].keyword}")
        if isinstance(node, ast.QubitDeclaration):
            size = self._resolve_constant_int(node.size, context) if node.size else 1
            check_width(len(context.circuit.qubits) + size)
        super().visit(node, context)
        for made in context.circuit.data:  # the importer's own measurements and resets
            self._assembly.spend(1)
            qubits = _numbers(made.qubits, context)
            if made.name == "measure":
                self._assembly.measure(qubits[0], _numbers(made.clbits, context)[0])
            else:
                self._emit([Operation(RESET, (0,))], qubits)
        context.circuit.data.clear()
        return context

    def visit_Include(self, node: Any, context: Any) -> Any:
        if node.filename != "stdgates.inc":
            raise refusal(f"include {node.filename[:80]!r}", "Paste that file's definitions in.")
        super().visit_Include(node, context)
        # Braket includes no file. Others give its names other meanings, such as angles in turns.
        self._undeclared = dict(QISKIT)

    def visit_ClassicalDeclaration(self, node: Any, context: Any) -> Any:
        if isinstance(node.type, ast.BitType):
            size = self._resolve_constant_int(node.type.size, context) if node.type.size else None
            self._assembly.bits.declare(node.identifier.name, size)
            if getattr(node.init_expression, "value", None) == 0:  # as it would be anyway
                node.init_expression = None
        super().visit_ClassicalDeclaration(node, context)

    def visit_IODeclaration(self, node: Any, context: Any) -> Any:
        if not is_input(node):
            self.visit(ast.ClassicalDeclaration(node.type, node.identifier, None), context)
            return
        if (name := node.identifier.name) in context.symbol_table:
            raise InputError(f"the name {name!r} is taken, perhaps by a gate. Rename the input.")
        value, kind = bound(
            node, self._assembly.parameters, lambda size: self._resolve_constant_int(size, context)
        )
        context.symbol_table.insert(Symbol(name, value, kind, context.scope, node))

    def visit_ConstantDeclaration(self, node: Any, context: Any) -> Any:
        value: Any
        kind: Any
        if isinstance(node.type, ast.IntType | ast.UintType):
            value, kind = self._resolve_constant_int(node.init_expression, context), types.Int
            check_limit(value.bit_length(), 64, "bits in an integer")
        elif isinstance(node.type, ast.FloatType):
            value, kind = self._angle(node.init_expression, context), types.Float
        else:
            raise refusal("a constant that is neither int nor float", "Declare it as one of those.")
        name = node.identifier.name
        context.symbol_table.insert(Symbol(name, value, kind(const=True), context.scope, node))

    def visit_QuantumBarrier(self, node: Any, context: Any) -> Any:
        for operand in node.qubits:
            self._resolve_qarg(operand, context)

    def visit_QuantumMeasurementStatement(self, node: Any, context: Any) -> Any:
        if node.target is not None:
            super().visit_QuantumMeasurementStatement(node, context)
            return
        for (qubit,) in self._operands([node.measure.qubit], node, context):
            self._assembly.measure(qubit, None)

    def visit_Box(self, node: Any, context: Any) -> Any:
        if node.duration is not None:
            raise refusal("a box with a duration", DELAY)
        for statement in node.body:
            self.visit(statement, context)

    def visit_BranchingStatement(self, node: Any, context: Any) -> Any:
        self._assembly.spend(1)
        cases = Conditions(context, self._assembly, is_braket=self._sdk == "Braket").branches(node)
        for taken in self._assembly.branches([test for test, _ in cases]):
            with LocalScope(context) as inner:
                for statement in cases[taken][1]:
                    self.visit(statement, inner)

    visit_SwitchStatement = visit_BranchingStatement

    def visit_ForInLoop(self, node: Any, context: Any) -> Any:
        values, kind = self._resolve_generic(node.set_declaration, context, strict=True)
        if isinstance(kind, types.Range) and None not in (values.start, values.stop):
            values = range(values.start, values.stop, 1 if values.step is None else values.step)
        elif not isinstance(kind, types.Sequence):
            raise refusal("this 'for' loop", "Loop over a constant range or set of integers.")
        outer, count = self._rounds, len(values[: 2**40])
        self._rounds *= count
        check_size(self._rounds * len(node.block))
        self._assembly.spend(count * (not node.block))
        for value in values:
            with LocalScope(context) as inner:
                kind = types.Float(True) if isinstance(value, float) else types.Int(True)
                symbol = Symbol(node.identifier.name, value, kind, Scope.LOCAL, node)
                inner.symbol_table.insert(symbol)  # type: ignore[no-untyped-call]
                for statement in node.block:
                    self.visit(statement, inner)
        self._rounds = outer

    def visit_Pragma(self, node: Any, context: Any) -> Any:
        command = " ".join(node.command.split())
        if unitary := re.fullmatch(r"braket unitary ?\((.*)\)([^()]*)", command):
            block = blocks.from_matrix(braket_matrix(unitary[1]), "the pragma")
            self._apply(block, len(block[0].qubits), call_on(unitary[2]), context)
        elif result := re.fullmatch(r"braket result (\w+) ?(.*)", command):
            self._result(result[1], result[2], context)
        elif command != "braket verbatim":
            advice = NOISE if command.startswith("braket noise") else "Remove it."
            raise refusal(f"the pragma {command[:40]!r}", advice)

    def _result(self, kind: str, targets: str, context: Any) -> None:
        if kind != "probability" or self._reported is not None:
            self._assembly.warn(left_out(f"the pragma 'result {kind[:40]}'"))
            return
        self._reported = []
        if targets not in ("", "all"):
            call = call_on(targets)
            for operand in call.qubits:
                self._reported += [qubit for (qubit,) in self._operands([operand], call, context)]

    def visit_QuantumGateDefinition(self, node: Any, context: Any) -> Any:
        name = node.name.name
        called = [inner.name.name for inner in node.body if isinstance(inner, ast.QuantumGate)]
        for callee in called:
            self._gate(callee, node, context)
        size = 1 + len(node.body) - len(called) + sum(self._sizes.get(c, 1) for c in called)
        self._sizes[name] = min(size, 2**62)
        self._define_gate(name, node, len(node.arguments), len(node.qubits), node, context)

    def visit_QuantumPhase(self, node: Any, context: Any) -> Any:
        self._apply(blocks.global_phase(self._angle(node.argument, context)), 0, node, context)

    def visit_QuantumGate(self, node: Any, context: Any) -> Any:
        name = node.name.name
        if node.duration is not None:
            raise refusal(f"a duration on {name}", DELAY)
        if name in FEED_FORWARD and name not in context.symbol_table:
            self._feed_forward(node, context)
            return
        source, count, width = self._gate(name, node, context)
        angles = [self._angle(argument, context) for argument in node.arguments]
        if len(angles) != count:
            raise InputError(f"{name} takes {count} parameter(s), but got {len(angles)}.")
        if isinstance(source, ast.QuantumGateDefinition):
            check_size(self._sizes[name] * self._rounds)
            block = self._expand(source, angles, context)
        elif phase := self._phases.get(name):
            matrix = cmath.exp(1j * phase(*angles)) * source(*angles).to_matrix()
            block = [Operation(Unitary(matrix), (0,))]
            self._assembly.spend(1)
        else:
            block = block_of(source(*angles), self._assembly)
        self._apply(block, width, node, context)

    def _feed_forward(self, node: Any, context: Any) -> None:
        if node.modifiers or self._bodies or len(node.qubits) != 1:
            raise InputError(f"{node.name.name} acts on one qubit, without modifiers, in no gate.")
        arguments = [self._angle(argument, context) for argument in node.arguments]
        for (qubit,) in self._operands(node.qubits, node, context):
            feed_forward(node.name.name, arguments, qubit, self._assembly)

    def _gate(self, name: str, node: Any, context: Any) -> Any:
        """A gate's definition or Qiskit class, its number of angles and its number of qubits."""
        if name == "U":  # the importer's record of this one has no count of angles
            return QISKIT["u"]
        symbol = context.symbol_table.get(name, node)
        if symbol is not None and isinstance(symbol.type, types.Gate):
            return symbol.data, symbol.type.n_classical, symbol.type.n_quantum
        if name not in self._undeclared:
            raise InputError(f"the gate {name!r} is not defined. Define it before its use.")
        return self._undeclared[name]

    def _expand(self, definition: Any, angles: Sequence[float], context: Any) -> Block:
        self._assembly.spend(1)
        self._bodies.append([])
        check_depth(len(self._bodies))
        with GateScope(context) as inner:
            wires = [Qubit() for _ in definition.qubits]
            inner.circuit.add_bits(wires)
            for names, values, kind in (
                (definition.arguments, angles, types.Float(const=True)),
                (definition.qubits, wires, types.Qubit()),
            ):
                for name, value in zip(names, values, strict=True):
                    symbol = Symbol(name.name, value, kind, Scope.GATE, definition)
                    inner.symbol_table.insert(symbol)  # type: ignore[no-untyped-call]
            for statement in definition.body:
                self.visit(statement, inner)
        return blocks.as_one(self._bodies.pop(), len(wires), definition.name.name)

    def _apply(self, block: Block, width: int, node: Any, context: Any) -> None:
        for modifier in reversed(node.modifiers):
            kind, argument = modifier.modifier.name, modifier.argument
            if kind == "inv":
                block = inverted(block)
            elif kind == "pow":
                block = blocks.power(block, width, self._exponent(argument, context))
                self._assembly.spend(len(block))
            else:
                count = 1 if argument is None else self._resolve_constant_int(argument, context)
                if not 0 < count <= len(node.qubits):
                    raise InputError(f"{kind}({count}) does not fit this gate's qubits.")
                block = blocks.controlled(block, width, [kind == "ctrl"] * count)
                width += count
        if not width:
            self._emit(block, ())
            return
        if len(node.qubits) != width:
            raise InputError(f"this gate acts on {width} qubit(s), but got {len(node.qubits)}.")
        for index, qubits in enumerate(self._operands(node.qubits, node, context)):
            self._assembly.spend(max(len(block), 1) * bool(index))
            self._emit(block, qubits)

    def _emit(self, block: Block, qubits: Sequence[int]) -> None:
        if self._bodies:
            check_distinct(qubits)
            self._bodies[-1] += [op.moved(qubits) for op in block]
        else:
            self._assembly.add(block, qubits)

    def _operands(self, operands: Any, node: Any, context: Any) -> Iterator[list[int]]:
        resolved = [self._resolve_qarg(operand, context) for operand in operands]
        return (_numbers(wires, context) for wires in self._broadcast_gate(resolved, node))

    def _resolve_generic(self, node: Any, context: Any, strict: bool) -> Any:
        return Values(context, strict, self._assembly).resolve(node)

    def _angle(self, node: Any, context: Any) -> float:
        return blocks.angle(self._resolve_angle(node, context))

    def _exponent(self, node: Any, context: Any) -> float:
        """The language's own examples write a square root as pow(1/2), with integers."""
        if isinstance(node, ast.BinaryExpression) and node.op.name == "/":
            return self._angle(node.lhs, context) / self._angle(node.rhs, context)
        return self._angle(node, context)


def _numbers(wires: Sequence[Bit], context: Any) -> list[int]:
    return [context.circuit.find_bit(wire).index for wire in wires]
