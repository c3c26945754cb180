"""OpenQASM 3's expressions through Qiskit's importer, with care over ranges and division."""

from __future__ import annotations

from typing import Any

from openqasm3 import ast
from qiskit_qasm3_import import types
from qiskit_qasm3_import.expression import ValueResolver

from ketwise.adapters.importing.assembly import Assembly
from ketwise.core.errors import InputError


class Values(ValueResolver):
    """The importer resolves angles, and nothing else, with `strict` off."""

    def __init__(self, context: Any, strict: bool, assembly: Assembly) -> None:
        super().__init__(context, strict)
        self._assembly = assembly

    def visit_BinaryExpression(self, node: Any) -> Any:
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

    def _index_collection(
        self, collection: Any, collection_type: Any, indexer: Any, base: Any
    ) -> Any:
        """The importer takes q[0:-1] and q[2:-1:0] for empty, and cuts a long range short."""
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
