"""The conditions of Qiskit's `if_test` and `switch`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import circuit as kinds
from qiskit.circuit.classical import expr, types

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import ARITHMETIC, check_width, refusal
from ketwise.adapters.importing.logic import ALWAYS, NEVER, Test, Word, constant

_OPERATORS = {
    "BIT_NOT": "~",
    "LOGIC_NOT": "!",
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "LOGIC_AND": "&&",
    "LOGIC_OR": "||",
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
}


def branches(op: Any, place: Mapping[Any, int], assembly: Assembly) -> list[tuple[Test, Any]]:
    """Each body of an `if` or a `switch` after its test. `place` numbers the classical bits."""
    logic = assembly.logic
    if isinstance(op, kinds.IfElseOp):
        if isinstance(op.condition, tuple):
            test = logic.equal(*(_word(side, place, assembly) for side in op.condition))
        else:
            test = logic.nonzero(_word(op.condition, place, assembly))
        return list(zip([test, ALWAYS], op.blocks, strict=False))
    target = _word(op.target, place, assembly)

    def matches(value: Any) -> Test:
        return ALWAYS if value is kinds.CASE_DEFAULT else logic.equal(target, constant(int(value)))

    return [(logic.nonzero([*map(matches, values)]), body) for values, body in op.cases_specifier()]


def _word(node: Any, place: Mapping[Any, int], assembly: Assembly) -> Word:
    logic = assembly.logic
    if isinstance(node, kinds.Clbit):
        return assembly.bits.word([place[node]])
    if isinstance(node, kinds.ClassicalRegister):
        return assembly.bits.word(place[bit] for bit in node)
    if not isinstance(node, expr.Expr):
        if node < 0:
            raise refusal("a negative number in a condition", "A register is never negative.")
        return constant(int(node))
    if not isinstance(node.type, types.Bool | types.Uint):
        raise refusal(f"a value of the type {node.type} in a condition", ARITHMETIC)
    check_width(width := getattr(node.type, "width", 1))
    if isinstance(node, expr.Value):
        return constant(int(node.value), width)
    if isinstance(node, expr.Var) and not node.standalone:
        return _word(node.var, place, assembly)
    if isinstance(node, expr.Cast):
        word = _word(node.operand, place, assembly)
        is_bool = isinstance(node.type, types.Bool)
        return [logic.nonzero(word)] if is_bool else (word + [NEVER] * width)[:width]
    if isinstance(node, expr.Index):
        word, index = (_word(part, place, assembly) for part in (node.target, node.index))
        chosen = [logic.both(bit, logic.equal(index, constant(i))) for i, bit in enumerate(word)]
        return [logic.nonzero(chosen)]
    if not isinstance(node, expr.Unary | expr.Binary):
        raise refusal("a classical variable", "Test the bits that were measured.")
    operator = _OPERATORS.get(node.op.name, node.op.name.lower())
    if isinstance(node, expr.Unary):
        return logic.unary(operator, _word(node.operand, place, assembly))
    return logic.binary(operator, *(_word(s, place, assembly) for s in (node.left, node.right)))
