"""Phrases and table entries that several sections use."""

from collections.abc import Iterable, Sequence

from ketwise.bench.report._machines import Machine
from ketwise.bench.report.page import Entry


def named(machine: Machine) -> Entry:
    return Entry(machine.name, machine.source)


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def listed(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, values)))
