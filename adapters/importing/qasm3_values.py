"""OpenQASM 3's expressions through Qiskit's importer, with care over ranges and division.

It lacks powers and functions, which the SDKs write wherever a free parameter is in one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from openqasm3 import ast
from qiskit_qasm3_import import types
from qiskit_qasm3_import.expression import ValueResolver

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import check_limit, refusal
from ketwise.core.errors import InputError

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{arc + f: getattr(math, f"a{f}") for arc in ("a", "arc") for f in ("sin", "cos", "tan")},
    "abs": math.fabs,
}


class Values(ValueResolver):
    """The importer resolves angles, and nothing else, with `strict` off."""

    def __init__(self, context: Any, strict: bool, assembly: Assembly) -> None:
        super().__init__(context, strict)
        self._assembly = assembly

    def visit_FunctionCall(self, node: Any) -> Any:
        name = node.name.name
        if name not in _FUNCTIONS or len(node.arguments) != 1:
            raise refusal(f"this call of {name[:40]!r}", "Write its value out.")
        argument = self._number(node.arguments[0])
        try:
            return _FUNCTIONS[name](argument), types.Float(const=True)
        except (ValueError, OverflowError):
            raise InputError(f"{name}({argument}) is not a finite real number.") from None

    def visit_BinaryExpression(self, node: Any) -> Any:
        if node.op.name in ("**", "%"):
            return self._power_or_remainder(node)
        value, kind = super().visit_BinaryExpression(node)
        divides_integers = node.op.name == "/" and isinstance(kind, types.Int | types.Uint)
        if divides_integers and not self._strict:
            exact = Values(self._context, True, self._assembly)
            if exact.visit(node.lhs)[0] % exact.visit(node.rhs)[0]:
                self._assembly.warn(
                    "an angle divides two integers, and OpenQASM 3 drops the remainder: 1/2 is 0, "
                    "and -1/2 was read as -1. For a fraction, write 1.0/2."
                )
        return value, kind

    def _number(self, node: Any) -> float:
        value, kind = self.visit(node)
        if not isinstance(kind, types.Int | types.Uint | types.Float):
            raise InputError(f"expected a number, got a {kind.pretty()}.")
        return value  # type: ignore[no-any-return]

    def _power_or_remainder(self, node: Any) -> Any:
        left, name, right = self._number(node.lhs), node.op.name, self._number(node.rhs)
        try:
            value = math.pow(left, right) if name == "**" else left % right
        except (ValueError, ArithmeticError):
            raise InputError(f"{left} {name} {right} is not a finite real number.") from None
        if not isinstance(left + right, int) or (name == "**" and right < 0):
            return value, types.Float(const=True)
        check_limit(int(value).bit_length(), 128, "bits in an integer")
        return left**right if name == "**" else value, types.Int(const=True)

    def _index_collection(
        self, collection: Any, collection_type: Any, indexer: Any, base: Any
    ) -> Any:
        """The importer takes q[0:-1] and q[2:-1:0] for empty, and cuts a long range short."""
        if isinstance(collection_type, types.Sequence):  # an input array
            index = self._number(indexer[0]) if isinstance(indexer, list) else None
            if not isinstance(index, int) or not -len(collection) <= index < len(collection):
                raise InputError(f"an array of {len(collection)} has no element {index}.")
            return collection[index], collection_type.base
        if isinstance(collection_type, types.BitArray | types.QubitArray):
            match indexer:
                case [ast.RangeDefinition() as span]:
                    chosen = [collection[index] for index in self._range(span, len(collection))]
                    return chosen, type(collection_type)(len(chosen))
        return super()._index_collection(collection, collection_type, indexer, base)

    def _range(self, span: Any, size: int) -> range:
        """Both ends are included, and a negative one counts from the register's end."""
        start, end, step = (
            part and self.visit(part)[0] for part in (span.start, span.end, span.step)
        )
        if step == 0:
            raise InputError("a range has the step 0. Give it another step.")
        if any(index is not None and not -size <= index < size for index in (start, end)):
            self._assembly.warn(
                "a range reaches outside its register, and was cut short. Both ends are included, "
                "so all of a register of 3 is [0:2]."
            )
        if end is not None and end >= -size:
            end = end % size if end < 0 else end
            end = end + 1 if (step or 1) > 0 else (end - 1 if end else None)
        return range(size)[start:end:step]
