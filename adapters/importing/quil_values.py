"""Quil's expressions as its specification defines them.

pyQuil's parser groups powers from the left, takes -2^2 for 4, and takes sqrt(-1) for -i.
"""

from __future__ import annotations

import cmath
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import refusal
from ketwise.adapters.importing.quil_memory import Memory

_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "Sine": cmath.sin,
    "Cosine": cmath.cos,
    "Exponent": cmath.exp,
    "SquareRoot": cmath.sqrt,
    "Cis": lambda angle: cmath.exp(1j * angle),
}
_OPERATORS = {
    "Plus": operator.add,
    "Minus": operator.sub,
    "Star": operator.mul,
    "Slash": operator.truediv,
}


def with_visible_brackets(statement: str) -> str:
    """The parser's tree has no brackets. A factor 1 tells (a^b)^c from a^b^c there."""
    return re.sub(r"\)(?=\s*\^)", "*1)", statement)


def evaluate(
    expression: Any, values: Mapping[str, complex], memory: Memory, assembly: Assembly
) -> complex:
    text = expression.to_quil()
    stored = memory.values_in(text) if "[" in text else {}
    try:
        theirs = complex(expression.evaluate(values, stored))
    except ValueError:
        hyphen = " A name may contain '-', so put spaces around a minus." * bool(
            re.search(r"\w-\w", text)
        )
        raise refusal(
            f"a variable without a value ({text[:60]})",
            f"Only a definition has %variables; DECLARE a free parameter as REAL.{hyphen}",
        ) from None
    if "^" not in text and "sqrt" not in text:
        return theirs
    ours = _value(expression, lambda leaf: leaf.evaluate(values, stored))
    if not cmath.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-12):
        assembly.warn(
            "a power or root was read as Quil's specification says, and pyQuil reads it otherwise: "
            "a^b^c is a^(b^c), -a^b is -(a^b), and sqrt(-1) is i. "
            "To mean the same everywhere, add brackets, or write the number out."
        )
    return ours


def _value(expression: Any, plain: Callable[[Any], complex]) -> complex:
    if _is_power(expression):
        return _power(expression, plain)
    if expression.is_infix():
        node = expression.inner()
        value = _OPERATORS[_name(node.operator)](
            _value(node.left, plain), _value(node.right, plain)
        )
    elif expression.is_prefix():
        value = -_value(expression.inner().expression, plain)
    elif expression.is_function_call():
        node = expression.inner()
        value = _FUNCTIONS[_name(node.function)](_value(node.expression, plain))
    else:
        value = plain(expression)
    return complex(value) + 0j  # an imaginary part of -0.0 would choose the other root


def _power(expression: Any, plain: Callable[[Any], complex]) -> complex:
    """A chain of powers, which the parser nested to the left, worked out from the right."""
    value = _value(expression.inner().right, plain)
    while _is_power(expression):
        expression = expression.inner().left
        base = expression.inner().right if _is_power(expression) else expression
        if base.is_prefix():
            value = 0j - _value(base.inner().expression, plain) ** value
        else:
            value = _value(base, plain) ** value
    return value


def _is_power(expression: Any) -> bool:
    return bool(expression.is_infix() and _name(expression.inner().operator) == "Caret")


def _name(member: Any) -> str:
    return repr(member).rpartition(".")[2]
