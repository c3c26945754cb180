"""The folder of results: report.html, and a PNG and a JSON file for each experiment."""

import json
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ketwise.bench.papers.catalogue import PAPERS
from ketwise.bench.papers.drawing import as_png, drawn
from ketwise.bench.papers.experiment import (
    AGREES,
    DIFFERS,
    NOT_COMPARABLE,
    UNDECIDED,
    Claim,
    Experiment,
    Finding,
    Outcome,
    Setting,
)
from ketwise.bench.report.page import Badge, Block, Entry, Section, Table, embed, write_page
from ketwise.core import InputError
from ketwise.core.files import write_atomically

FORMAT_VERSION = 1
_BADGES = {
    AGREES: Badge(AGREES, "good"),
    DIFFERS: Badge(DIFFERS, "bad"),
    UNDECIDED: Badge(UNDECIDED, "unsure"),
    NOT_COMPARABLE: Badge(NOT_COMPARABLE, "neutral"),
}
_CAVEAT = (
    "The papers' side of each table is what their text states. We have no images of their plots, "
    "so no value is read from one. Ours comes from this backend's measurements, with nothing tuned "
    "to match; ± is one standard error. Each verdict is computed by the test beneath it. It is "
    "undecided if the figure has a standard error and lies within two of that test's limit."
)


class Report:
    """Writes nothing until there is an outcome, so a run that fails at once replaces no file."""

    def __init__(
        self, folder: str | os.PathLike[str], planned: Sequence[Experiment], setting: Setting
    ) -> None:
        self._folder, self._planned, self._setting = Path(folder), planned, setting
        self._outcomes: dict[str, Outcome] = {}
        self._blocks: dict[str, list[Block]] = {}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = f"Cannot make the folder {folder}: {error.strerror}. Choose another."
            raise InputError(reason) from None
        if not os.access(self._folder, os.W_OK):
            raise InputError(f"The folder {folder} is read-only. Choose another.")

    def add(self, outcome: Outcome, finding: Finding | None) -> None:
        self._outcomes[outcome.name] = outcome
        if finding is None:
            self._blocks[outcome.name] = [f"Not run on this backend. {outcome.skipped}"]
        else:
            self._save_numbers(outcome)
            figure = drawn(finding.draw)
            write_atomically(self._folder / f"{outcome.name}.png", as_png(figure))
            rows: list[list[str | Entry]] = [
                [claim.what, claim.paper, claim.ours, _verdict(claim)] for claim in outcome.claims
            ]
            self._blocks[outcome.name] = [
                embed(figure, outcome.title),
                Table(["Result", "The paper", "Ketwise", "Verdict"], rows, labels=4),
                *(f"Left out. {reason}" for reason in outcome.left_out),
                f"Method. {outcome.method}",
            ]
        self._save_page()

    def _save_numbers(self, outcome: Outcome) -> None:
        setting = self._setting
        document = {
            "format_version": FORMAT_VERSION,
            "ketwise": version("ketwise"),
            "backend": setting.backend.spec,
            "backend_kind": setting.kind,
            "shots": setting.asked_shots,
            "seed": setting.seed,
            "scale": setting.scale,
        }
        text = json.dumps(_plain(document | asdict(outcome)), allow_nan=False)
        write_atomically(self._folder / f"{outcome.name}.json", text + "\n")

    def _save_page(self) -> None:
        setting, sections = self._setting, []
        for paper, citation in PAPERS.items():
            parts = [
                Section(f"{e.title} ({e.name})", self._blocks[e.name])
                for e in self._planned
                if e.paper == paper and e.name in self._blocks
            ]
            if parts:
                sections.append(Section(f"{paper.title()} et al.", [f"{citation}.", *parts]))
        rows = [[Entry(e.title, e.name), *self._summary(e.name)] for e in self._planned]
        scaled = "" if setting.scale == 1 else f" Draws and steps are scaled by {setting.scale:g}."
        lead: list[Block] = [
            f"Run by Ketwise {version('ketwise')} on {setting.backend.spec} "
            f"({setting.kind}), with seed {setting.seed}.{scaled}",
            Table(["Experiment", "Verdicts", "CPU seconds"], rows, labels=2),
            _CAVEAT,
        ]
        write_page(self._folder / "report.html", "The papers' experiments", lead, sections)

    def _summary(self, name: str) -> list[str | Entry]:
        if (outcome := self._outcomes.get(name)) is None:
            return ["not finished", ""]
        if outcome.skipped:
            return [Entry("not run", outcome.skipped), ""]
        tally = Counter(claim.verdict for claim in outcome.claims)
        badges = [replace(b, text=f"{v}: {tally[v]}") for v, b in _BADGES.items() if tally[v]]
        differing = "; ".join(c.what for c in outcome.claims if c.verdict == DIFFERS)
        note = f"Differs: {differing}" if differing else ""
        return [Entry("", note, badges), f"{outcome.cpu_seconds:.1f}"]


def _verdict(claim: Claim) -> Entry:
    tested = claim.verdict != NOT_COMPARABLE
    return Entry("", f"Test: {claim.rule}" if tested else claim.rule, [_BADGES[claim.verdict]])


def _plain(value: Any) -> Any:
    """JSON has no arrays of NumPy's, and no infinity or NaN: those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
