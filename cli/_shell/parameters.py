"""The values of `--param`."""

import math
import re
from collections.abc import Sequence

from ketwise.core import InputError

_OF_PI = re.compile(r"([+-]?)(?:([\d.]+)\*?)?(?:pi|π)(?:/([\d.]+))?")


def parameter_values(settings: Sequence[str] | None) -> dict[str, float | list[float]]:
    values: dict[str, float | list[float]] = {}
    for setting in settings or ():
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if not name:
            raise InputError(f"--param takes NAME=VALUE, as in theta=0.5, got {setting!r}.")
        if name in values:
            raise InputError(f"--param gives {name} twice. Keep one value.")
        numbers = [_number(name, part) for part in text.strip("[]").split(",")]
        values[name] = numbers if len(numbers) > 1 else numbers[0]
    return values


def _number(name: str, text: str) -> float:
    try:
        if multiple := _OF_PI.fullmatch(re.sub(r"\s*([*/])\s*", r"\1", text.strip())):
            sign, factor, divisor = multiple.groups()
            number = float(sign + (factor or "1")) * math.pi / float(divisor or 1)
        else:
            number = float(text)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"--param {name} must be a finite number, such as 0.5 or 3*pi/4, got {text!r}."
        )
    return number
