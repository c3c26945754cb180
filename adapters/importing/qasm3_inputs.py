"""OpenQASM 3's inputs, which are free parameters. Each becomes a constant."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from openqasm3 import ast
from qiskit_qasm3_import import types

from ketwise.adapters.importing.limits import check_width, refusal
from ketwise.adapters.importing.parameters import Parameters
from ketwise.core.errors import InputError


def is_input(node: Any) -> bool:
    return isinstance(node, ast.IODeclaration) and node.io_identifier is ast.IOKeyword.input


def declare_inputs(program: ast.Program, parameters: Parameters) -> None:
    """Ahead of their use, so that an error can name all that lack a value."""
    node: Any
    for node in filter(is_input, program.statements):
        size = node.type.dimensions[0] if isinstance(node.type, ast.ArrayType) else None
        if size is None or isinstance(size, ast.IntegerLiteral):
            parameters.declare(_names(node, size.value if size else None))


def bound(node: Any, parameters: Parameters, integer: Callable[[Any], int]) -> tuple[Any, Any]:
    """An input's value and the importer's type for it. `integer` works out an array's size."""
    name = node.identifier.name
    if not isinstance(node.type, ast.ArrayType):
        return _single(name, node.type, parameters)
    if len(node.type.dimensions) != 1 or (size := integer(node.type.dimensions[0])) < 1:
        raise refusal(f"the shape of the array {name}", "Give it one dimension, of at least 1.")
    parameters.declare(names := _names(node, size))
    elements = [_single(each, node.type.base_type, parameters) for each in names]
    return tuple(value for value, _ in elements), types.Sequence(elements[0][1])


def _names(node: Any, size: int | None) -> list[str]:
    check_width(size or 0)
    name = node.identifier.name
    return [name] if size is None else [f"{name}[{index}]" for index in range(size)]


def _single(name: str, kind: Any, parameters: Parameters) -> tuple[Any, Any]:
    if isinstance(kind, ast.FloatType | ast.AngleType):
        return parameters.value(name), types.Float(const=True)
    if not isinstance(kind, ast.IntType | ast.UintType | ast.BoolType):
        raise refusal(f"the type of the input {name}", "Use float, angle, int, uint or bool.")
    value = parameters.value(name)
    if isinstance(kind, ast.BoolType):
        if value not in (0, 1):
            raise InputError(f"the input {name} is a bool, so give it 0 or 1, not {value:g}.")
        return bool(value), types.Bool(const=True)
    unsigned = isinstance(kind, ast.UintType)
    if not value.is_integer() or (unsigned and value < 0):
        least = " of at least 0" * unsigned
        raise InputError(f"the input {name} takes a whole number{least}, not {value:g}.")
    return int(value), types.Int(const=True)
