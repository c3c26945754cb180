"""Run the experiments one after another, and save each as it finishes."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

from ketwise.bench.papers.catalogue import select
from ketwise.bench.papers.experiment import Experiment, Finding, Outcome, Setting
from ketwise.bench.papers.saving import Report
from ketwise.bench.papers.tally import Tally
from ketwise.core import (
    Backend,
    CapacityError,
    InputError,
    KetwiseWarning,
    UnsupportedError,
    get_backend,
)
from ketwise.core.checks import check_integer, check_shots
from ketwise.core.progress import reporting


def reproduce(
    experiments: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int = 0,
    scale: float = 1.0,
    on_outcome: Callable[[Outcome], None] | None = None,
) -> list[Outcome]:
    """Repeat the papers' experiments. One that the backend cannot hold is skipped, with the reason.

    Args:
        experiments: names of experiments or papers; by default, all.
        out: a folder for report.html, and for each experiment's PNG and JSON.
        shots: by default 8192 where the paper samples, and exact probabilities elsewhere.
        scale: multiplies the numbers of random draws and training steps.
        on_outcome: called as each experiment finishes.

    >>> (outcome,) = reproduce("mangini-noise", scale=0.01)
    >>> outcome.name, outcome.skipped
    ('mangini-noise', None)
    """
    chosen = select(experiments)
    setting = checked_setting(backend, shots, seed, scale)
    if "hardware" in setting.backend.capabilities:
        _check_budget(chosen, setting)
    report = None if out is None else Report(out, chosen, setting)
    outcomes = []
    for experiment in chosen:
        outcome, finding = attempt(experiment, setting)
        outcomes.append(outcome)
        if report:
            report.add(outcome, finding)
        if on_outcome:
            on_outcome(outcome)
    return outcomes


def checked_setting(backend: str | Backend, shots: int | None, seed: int, scale: float) -> Setting:
    if not isinstance(scale, int | float) or not 0 < scale <= 100:
        raise InputError(f"scale must be above 0 and at most 100, got {scale!r}.")
    target = get_backend(backend)
    return Setting(target, target.kind, check_shots(shots), check_integer(seed, "seed"), scale)


def _check_budget(chosen: list[Experiment], setting: Setting) -> None:
    """Refuse the whole run before its first job, if its budget would end it halfway."""
    tally = Tally(setting.backend)
    with warnings.catch_warnings(), reporting(lambda *_: None):
        warnings.simplefilter("ignore", KetwiseWarning)  # they would judge stand-in results
        for experiment in chosen:
            attempt(experiment, replace(setting, backend=tally))
    setting.backend.check_budget(tally.circuits, setting.paper_shots, tally.batches)


def attempt(experiment: Experiment, setting: Setting) -> tuple[Outcome, Finding | None]:
    start = time.process_time()
    try:
        found = experiment.run(setting)
    except (CapacityError, UnsupportedError) as error:
        return Outcome(experiment.name, experiment.title, skipped=str(error)), None
    outcome = Outcome(
        experiment.name,
        experiment.title,
        method=found.method,
        claims=found.claims,
        numbers=found.numbers,
        left_out=found.left_out,
        cpu_seconds=time.process_time() - start,
    )
    return outcome, found
