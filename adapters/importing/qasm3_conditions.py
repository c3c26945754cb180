"""The conditions of OpenQASM 3's `if` and `switch`."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import Any

from openqasm3 import ast
from qiskit_qasm3_import import types

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import ARITHMETIC, check_width, refusal
from ketwise.adapters.importing.logic import ALWAYS, NEVER, Test, Word, constant
from ketwise.adapters.importing.qasm3_values import Values

Value = Word | float  # a number if it is known before the circuit runs

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC = ("+", "-", "*", "/", "%", "**")
_DUMMY_DECLARED = re.compile(r"\bint switch_dummy\w*;")
_DUMMY_USED = re.compile(r"\b(switch_dummy\w*) = ([^;\n]*);(\s*)switch \(\1\)")


def without_switch_variables(code: str) -> str:
    """Qiskit copies the target of each `switch` to an integer. Every line keeps its number."""
    return _DUMMY_USED.sub(r"\3switch (\2)", _DUMMY_DECLARED.sub("", code))


class Conditions:
    """In Braket, and only there, the first bit of a register is its most significant."""

    def __init__(self, context: Any, assembly: Assembly, *, is_braket: bool) -> None:
        self._context, self._assembly, self._logic = context, assembly, assembly.logic
        self._is_braket = is_braket

    def branches(self, node: Any) -> list[tuple[Test, list[Any]]]:
        """Each body of an `if` or a `switch`, after its test."""
        logic = self._logic
        if isinstance(node, ast.BranchingStatement):
            return [(self._truth(node.condition), node.if_block), (ALWAYS, node.else_block)]
        found = [
            (logic.nonzero([self._compared("==", node.target, v) for v in values]), body.statements)
            for values, body in node.cases
        ]
        return [*found, (ALWAYS, node.default.statements if node.default else [])]

    def _truth(self, node: Any) -> Test:
        value = self._value(node)
        return self._logic.nonzero(value) if isinstance(value, list) else int(bool(value))

    def _value(self, node: Any) -> Value:
        logic = self._logic
        if isinstance(node, ast.Cast):
            return self._cast(node)
        if isinstance(node, ast.UnaryExpression):
            if node.op.name == "!":
                return [logic.negated(self._truth(node.expression))]
            if isinstance(value := self._value(node.expression), list):
                return logic.unary(node.op.name, value)
        elif isinstance(node, ast.BinaryExpression):
            if (name := node.op.name) in _COMPARISONS:
                return [self._compared(name, node.lhs, node.rhs)]
            left, right = self._value(node.lhs), self._value(node.rhs)
            if isinstance(left, list) or isinstance(right, list):
                return logic.binary(name, _word(left), _word(right))
            if name not in _ARITHMETIC:
                return logic.binary(name, _word(left, 64), _word(right))
        return self._plain(node)

    def _plain(self, node: Any) -> Value:
        value, kind = Values(self._context, True, self._assembly).resolve(node)
        if isinstance(kind, types.Bool):
            return constant(int(value))
        if isinstance(kind, types.Int | types.Uint | types.Float):
            return value  # type: ignore[no-any-return]
        if not isinstance(kind, types.Bit | types.BitArray):
            raise refusal(f"a {kind.pretty()} in a condition", ARITHMETIC)
        wires = [value] if isinstance(kind, types.Bit) else value
        word = self._assembly.bits.word(self._context.circuit.find_bit(w).index for w in wires)
        if not self._is_braket or word == word[::-1]:
            return word
        self._assembly.warn(
            "a register in a condition was read as Braket reads it, with its first bit the most "
            "significant, since Braket seems to have written this text. The specification has "
            "that bit least significant. To mean the same everywhere, test single bits."
        )
        return word[::-1]

    def _cast(self, node: Any) -> Word:
        if isinstance(node.type, ast.BoolType):
            return [self._truth(node.argument)]
        if not isinstance(node.type, ast.IntType | ast.UintType | ast.BitType):
            raise refusal("a cast to anything but bool, bit, int or uint", ARITHMETIC)
        word = _word(self._value(node.argument))
        size = self._value(node.type.size) if node.type.size else len(word)
        if not isinstance(size, int) or size < 1:
            raise refusal("this size of a cast", "Give a positive whole number.")
        check_width(size)
        return (word + [NEVER] * size)[:size]

    def _compared(self, name: str, *sides: Any) -> Test:
        left, right = map(self._value, sides)
        if not isinstance(left, list) and not isinstance(right, list):
            return int(_COMPARISONS[name](left, right))
        words = _word(left), _word(right)
        for side, word, other in zip(sides, words, words[::-1], strict=True):
            signed = isinstance(side, ast.Cast) and isinstance(side.type, ast.IntType)
            alike = name in ("==", "!=") and not any(other[len(word) - 1 :])
            if signed and word[-1] != NEVER and not alike:
                self._assembly.warn(
                    "a register cast to int was read as never negative, though its highest bit "
                    "could be taken for a sign. To mean the same everywhere, cast it to uint."
                )
        return self._logic.binary(name, *words)[0]


def _word(value: Value, width: int = 1) -> Word:
    if isinstance(value, list):
        return value
    if value < 0 or value != int(value):
        raise refusal(f"the number {value} beside bits", "Use a whole number of at least 0.")
    return constant(int(value), width)
