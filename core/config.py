"""Config strings: `adapter[:target][?option=value&...]`."""

from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict, ValidationError

from ketwise.core.checks import unknown_name
from ketwise.core.errors import InputError
from ketwise.core.pickles import blank, kind_of

_FORM = "The form is adapter[:target][?option=value&...], as in 'qiskit:aer?gate_noise=0.01'."


class Model(BaseModel):
    """An immutable, validated value, whose pickle holds the fields that were set."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def __reduce__(self) -> tuple[Any, ...]:
        kind = kind_of(type(self))
        given = {name: value for name, value in self if name in self.model_fields_set}
        return blank, (kind,), {"fields": given} if isinstance(kind, str) else self.__getstate__()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Takes pydantic's own form too. A field that is newer than the pickle gets its default."""
        stored = state["fields" if "fields" in state else "__dict__"]
        complete = self.model_construct(**stored).__getstate__()
        super().__setstate__(complete | state | {"__dict__": complete["__dict__"]})


class Config(Model):
    """The settings of one backend. An adapter subclasses this to add options."""

    target: str = ""

    def as_keyword(self, option: str) -> Any:
        """The option's value, as a backend's `repr` shows it."""
        return getattr(self, option)


class ParsedSpec(NamedTuple):
    adapter: str
    target: str
    options: dict[str, str]


def parse_spec(spec: str) -> ParsedSpec:
    head, _, query = spec.strip().partition("?")
    adapter, _, target = head.partition(":")
    if not adapter.strip():
        raise InputError(f"The config string {spec!r} names no adapter. {_FORM}")
    options: dict[str, str] = {}
    for item in filter(None, query.split("&")):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"The option {item!r} needs a name and a value. {_FORM}")
        if name in options:
            raise InputError(f"The option {name!r} is given twice; keep one.")
        options[name] = unquote(value)
    return ParsedSpec(adapter.strip().lower(), target.strip(), options)


C = TypeVar("C", bound=Config)


def validate(model: type[C], adapter: str, target: str, options: dict[str, Any]) -> C:
    known = set(model.model_fields) - {"target"}
    for name in options.keys() - known:
        raise unknown_name(f"{adapter} option", name, known)
    try:
        return model.model_validate({**options, "target": target} if target else options)
    except ValidationError as error:
        raise InputError(f"Bad setting for {adapter}: {explain(error)}") from None


def explain(error: ValidationError) -> str:
    """Pydantic's first complaints as plain sentences."""
    sentences = []
    for problem in error.errors(include_url=False)[:3]:
        where = ".".join(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] != "value_error" and isinstance(problem["input"], (str, int, float)):
            message += f", got {problem['input']!r:.60}"
        sentences.append(f"{where}: {message}." if where else f"{message}.")
    return " ".join(sentences)
