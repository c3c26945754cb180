"""The file that `--save` writes and `predict` reads."""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from ketwise.cli._classify.trained import Classifier
from ketwise.cli._gp.trained import Regression
from ketwise.cli._samples.samples import noun
from ketwise.cli._shell.terminal import note
from ketwise.core import InputError
from ketwise.core.config import explain
from ketwise.core.files import read_bytes, require_memory_to_read, write_atomically

FORMAT, FORMAT_VERSION = "ketwise-model", 1
_LARGEST_FILE = 2**30
_COPIES_WHILE_LOADING = 4
_AGAIN = "Copy it again, or make it again with --save."

Trained = Regression | Classifier


def save_model(path: Path, model: Trained) -> None:
    fields = model.model_dump(mode="json")
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "sha256": checksum(fields)}
    write_atomically(path, json.dumps(head | {"model": fields}) + "\n")
    holds = f" It holds the training {noun(model.reading)}s." * hasattr(model, "x")
    note(f"Saved the model in {path}.{holds}")


def load_model(path: Path) -> Trained:
    document = _document(path)
    version = document.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this Ketwise reads {FORMAT_VERSION}. It "
            "comes from a newer release: upgrade Ketwise, or make it again with --save."
        )
    fields = document.get("model")
    if version != FORMAT_VERSION or document.get("sha256") != checksum(fields):
        raise InputError(f"{path} was altered or damaged after it was saved. {_AGAIN}")
    try:
        kinds = TypeAdapter[Trained](Annotated[Trained, Field(discriminator="kind")])
        return kinds.validate_python(fields)
    except ValidationError as error:
        raise InputError(f"{path} is not a valid model. {explain(error)} {_AGAIN}") from None


def checksum(fields: object) -> str:
    """Of the content, so that a change of line ends or indentation does no harm."""
    text = json.dumps(fields, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _document(path: Path) -> dict[str, Any]:
    data = read_bytes(path, _LARGEST_FILE)
    require_memory_to_read(path, _COPIES_WHILE_LOADING * len(data))
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        if data.lstrip()[:1] in (b"{", b""):
            raise InputError(f"{path} is cut short or damaged. {_AGAIN}") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a Ketwise model. Give the file that --save wrote, and then the file "
            "to predict."
        )
    return document
