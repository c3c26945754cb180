"""Descriptions that users keep in JSON files."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import ValidationError

from ketwise.core.config import Model, explain
from ketwise.core.errors import InputError
from ketwise.core.files import read_text, write_atomically

LARGEST_FILE = 16 * 2**20


class Record(Model):
    """A value whose mistakes are `InputError`s."""

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(f"Bad {type(self).__name__}: {explain(error)}") from None

    # Tells pydantic to validate nested records itself, so that their errors keep their place.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


class Document(Record):
    """A record that is a file of its own."""

    description: ClassVar[str]
    format_version: Literal[1] = 1

    @classmethod
    def load(cls, path: str | Path) -> Self:
        return cls.parse(read_text(path, LARGEST_FILE), path)

    @classmethod
    def parse(cls, text: str, path: str | Path) -> Self:
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            raise InputError(f"{path} is not a valid {cls.description}. {explain(error)}") from None

    def save(self, path: str | Path) -> None:
        write_atomically(path, self.model_dump_json(indent=2, exclude_none=True) + "\n")
