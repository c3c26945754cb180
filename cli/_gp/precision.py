"""`--stderr`: the shots that a standard error takes, found by a free run on a model."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ketwise.cli._gp.trainer import RegressionTrainer
from ketwise.cli._running.run import Run
from ketwise.cli._samples.samples import Samples
from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import Running
from ketwise.core import InputError, KetwiseWarning
from ketwise.core.checks import MAX_SHOTS

_PILOT_SHOTS = 1_000_000
_FEWEST_SHOTS = 100  # with fewer, a standard error is itself unreliable


def pilot_options(running: Running, stderr: float) -> Running:
    if not 0 < stderr < math.inf:
        raise InputError(f"--stderr must be a positive number, got {stderr:g}.")
    if running.shots or not running.dry_run:
        raise InputError(
            "--stderr works out the shots, so use it with --dry-run and without --shots. Then run "
            "with the --shots that it gives."
        )
    return replace(running, shots=_PILOT_SHOTS)


def shots_for(stderr: float, trainer: RegressionTrainer, samples: Samples, run: Run) -> int:
    """So that no predicted mean has more, as a share of its target's standard deviation."""
    pilot = run.on_its_model()
    # Its warnings of too few shots would be about its own. Those of noise still show.
    quiet = warnings.catch_warnings(action="ignore", category=KetwiseWarning)
    with quiet, pilot.circuits(), terminal.without_notes():
        model = trainer.train(samples.train, pilot)
        found = model.predict(samples.test.x, pilot).mean_stderr
    spreads = np.std(samples.train.y, axis=0)
    worst = float(np.max(found / np.where(spreads > 0, spreads, 1)))
    if (needed := _PILOT_SHOTS * (worst / stderr) * (worst / stderr)) > MAX_SHOTS:
        raise InputError(f"--stderr {stderr:g} would take {needed:.2g} shots. Choose a larger one.")
    shots = _rounded_up(max(needed, _FEWEST_SHOTS))
    sizes = zip(stderr * spreads, model.reading.targets, strict=True)
    terminal.note(
        f"--shots {shots} keeps each mean's standard error within {stderr:g} of the target's "
        f"standard deviation: {', '.join(f'{size:.3g} for {name!r}' for size, name in sizes)}. "
        f"This comes from a free run on {'a model of ' * run.paid}the backend, and does not "
        "cover the bias that noise leaves."
    )
    return shots


def _rounded_up(shots: float) -> int:
    """To two figures."""
    step = int(10 ** (math.floor(math.log10(shots)) - 1))
    return math.ceil(shots / step) * step
