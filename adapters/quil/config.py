"""The options of the Quil adapter. None of them is a secret."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ketwise.adapters.config import PaidConfig

QCS = "qcs/"
SIMULATORS = ("sim", "qvm")


class QuilConfig(PaidConfig):
    url: str | None = None  # None: from pyquil's settings
    timeout: Annotated[float, Field(ge=0.01, le=1e7)] = 60.0  # seconds for each request
    profile: str | None = None  # of the QCS settings; None: their default

    @field_validator("target")
    @classmethod
    def _processor_is_named(cls, target: str) -> str:
        paid = target.partition("/")[0] == "qcs"
        if paid and not re.fullmatch(r"qcs/[A-Za-z0-9][\w.-]*", target, re.ASCII):
            raise ValueError(f"name a processor, as in quil:qcs/Ankaa-3, got {target!r}")
        return target.lower() if target.lower() in SIMULATORS else target

    @field_validator("url")
    @classmethod
    def _url_is_http(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError(f"give an address such as http://127.0.0.1:5000, got {url!r}")
        return url

    @model_validator(mode="after")
    def _server_options_have_a_server(self) -> Self:
        owners = {"url": ["qvm"], "timeout": ["qvm", "qcs/<name>"], "profile": ["qcs/<name>"]}
        kind = "qcs/<name>" if self.target.startswith(QCS) else self.target
        for option, targets in owners.items():
            if option in self.model_fields_set and kind not in targets:
                names = " and ".join(f"quil:{target}" for target in targets)
                raise ValueError(f"{option} is an option of {names}; change the target, or drop it")
        return self
