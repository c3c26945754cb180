"""What is compared: a backend at one level of added noise, with a name that people can read."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ketwise.bench.records import Record
from ketwise.core.text import printable

_LONGEST_NAME = 32


class Case(NamedTuple):
    """A workload at one size. Its circuits balance each other, so they count together or not."""

    workload: str
    size: int


@dataclass(frozen=True, eq=False)
class Machine:
    backend: str
    noise: float
    backend_name: str
    records: list[Record]

    @property
    def name(self) -> str:
        return self.backend_name + f" + noise {self.noise:g}" * bool(self.noise)

    @cached_property
    def cases(self) -> dict[Case, list[Record]]:
        return by_case(self.records)

    @cached_property
    def described(self) -> Record:
        return _most_telling(self.records)

    @property
    def kind(self) -> str:
        return self.described.kind

    @property
    def is_reference(self) -> bool:
        """Every fidelity is measured against plain `local`. Another simulator may be wrong."""
        return (self.backend, self.noise) == ("local", 0)

    @property
    def has_no_edge(self) -> bool:
        return any(record.status == "no live edge" for record in self.records)

    @property
    def source(self) -> str:
        """What its results come from."""
        if self.kind == "device model":
            date = self.described.model_date
            return f"model of {date}" if date else "undated model"
        return "ideal reference" if self.is_reference else self.kind

    @property
    def price(self) -> str | None:
        return next((record.price for record in self.records if record.price), None)


def by_case(records: Iterable[Record]) -> dict[Case, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[Case(record.workload, record.size)].append(record)
    return dict(groups)


def machines_of(records: Iterable[Record]) -> list[Machine]:
    backends = defaultdict(list)
    for record in records:
        backends[record.backend].append(record)
    names = {backend: _name(_most_telling(backends[backend])) for backend in sorted(backends)}
    uses, machines = Counter(names.values()), []
    for number, (backend, name) in enumerate(names.items(), start=1):
        distinct = name if uses[name] == 1 else f"{name} ({number})"
        for noise in sorted({record.noise for record in backends[backend]}):
            own = [record for record in backends[backend] if record.noise == noise]
            machines.append(Machine(backend, noise, distinct, own))
    return machines


def _most_telling(records: list[Record]) -> Record:
    """A resumed folder may also hold records from a release that did not describe models."""
    return max(records, key=lambda record: (record.model is not None, record.status == "ok"))


def _name(record: Record) -> str:
    """Such as "IQM garnet", with whatever sets it apart from the plain model on `local`."""
    if not (record.vendor and record.model):
        return _shortened(record.backend)
    head, _, query = record.backend.partition("?")
    options = [option for option in query.split("&") if not option.startswith("device=")]
    where = "hardware" if record.kind == "hardware" else head * (head != "local")
    extras = ", ".join(filter(None, [where, *options]))
    name = _shortened(f"{record.vendor} {record.model.removeprefix(f'{record.vendor} ')}")
    return f"{name} ({_shortened(extras)})" if extras else name


def _shortened(name: str) -> str:
    """The adapter and the end of the name, which in an ARN is the device."""
    if len(name := printable(name)) <= _LONGEST_NAME:
        return name
    head = name[:7]
    tail = name[len(head) + 1 - _LONGEST_NAME :]
    # Start at a whole word, unless that leaves too little.
    return head + "…" + re.sub(r"^[^/=,]{0,9}[/=,]", "", tail)
