"""What an experiment is given, what it finds, and how a finding is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ketwise.core import Backend, get_backend
from ketwise.core.config import parse_spec

Floats = NDArray[np.float64]
AGREES, DIFFERS, UNDECIDED, NOT_COMPARABLE = "agrees", "differs", "undecided", "not comparable"
PAPER_SHOTS = 8192
ABOUT = 0.02  # two accuracies this close agree, since our test sets are not the papers'
_NOISE_OPTIONS = {"gate_noise", "readout_noise", "noise", "device"}


@dataclass(frozen=True)
class Claim:
    """What a paper states, beside what was measured. `rule` is what `verdict` tested."""

    what: str
    paper: str
    ours: str
    verdict: str
    rule: str


@dataclass(frozen=True)
class Finding:
    """`numbers` holds everything in the plot, which `draw` makes on a Matplotlib figure."""

    method: str
    claims: list[Claim]
    numbers: dict[str, Any]
    draw: Callable[[Any], None]
    left_out: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Setting:
    """`variant(spec, **options)` makes the same simulator with noise or a device model."""

    backend: Backend
    kind: str
    asked_shots: int | None = None
    seed: int = 0
    scale: float = 1.0
    variant: Callable[..., Backend] = get_backend

    @property
    def shots(self) -> int | None:
        """For experiments that the papers do not sample: exact where the backend allows."""
        return self.asked_shots or (None if "exact" in self.backend.capabilities else PAPER_SHOTS)

    @property
    def paper_shots(self) -> int:
        return self.asked_shots or PAPER_SHOTS

    @property
    def is_noise_free(self) -> bool:
        if self.kind != "simulator":
            return False
        return not _NOISE_OPTIONS & parse_spec(self.backend.spec).options.keys()

    @property
    def takes_noise(self) -> bool:
        return self.is_noise_free and "noise" in self.backend.capabilities

    def with_options(self, **options: Any) -> Backend:
        return self.variant(self.backend.spec, **options)

    def count(self, full: int, least: int = 1) -> int:
        return max(round(full * self.scale), least)

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    run: Callable[[Setting], Finding]

    @property
    def paper(self) -> str:
        return self.name.partition("-")[0]


@dataclass(frozen=True)
class Outcome:
    """One experiment's claims and numbers, or in `skipped` the reason why it could not run."""

    name: str
    title: str
    skipped: str | None = None
    method: str = ""
    claims: list[Claim] = field(default_factory=list)
    numbers: dict[str, Any] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    cpu_seconds: float = 0.0


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def sampling(shots: int | None) -> str:
    return "exact probabilities" if shots is None else f"{shots:,} shots a circuit"


def judge(holds: object) -> str:
    return AGREES if holds else DIFFERS


def judge_positive(margin: float, stderr: float) -> str:
    """Undecided within two standard errors of zero, and where there is no estimate."""
    return judge(margin > 0) if abs(margin) > 2 * stderr else UNDECIDED


def judge_near(ours: float, paper: float, tolerance: float, stderr: float = 0.0) -> str:
    return judge_positive(tolerance - abs(ours - paper), stderr)
