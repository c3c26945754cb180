"""What `ketwise gp` prints: a table in a terminal, CSV in a pipe or a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.stats import binom

from ketwise.cli._gp.regression import Prediction, score
from ketwise.cli._samples.samples import Queries, Samples
from ketwise.cli._shell.outputs import print_rows
from ketwise.cli._shell.terminal import note


def predictions(
    targets: Sequence[str],
    queries: Queries,
    prediction: Prediction,
    out: Path | None,
    *,
    with_noise: bool,
    sampled: bool,
) -> None:
    fields = {"mean": prediction.mean, "std": prediction.spread(with_noise)}
    if sampled:
        fields["mean_stderr"] = prediction.mean_stderr
        fields["variance_stderr"] = prediction.variance_stderr
    if queries.held_out and queries.y is not None:
        fields["observed"] = queries.y
    columns = {
        f"{target}_{field}" if targets[1:] else field: values[:, index].tolist()
        for index, target in enumerate(targets)
        for field, values in fields.items()
    }
    queries.give_predictions(columns, out)
    note(
        "std is that of a new observation, noise included."
        if with_noise
        else "std is the latent function's; --include-noise adds the observation noise."
    )


def scores(targets: Sequence[str], samples: Samples, prediction: Prediction, advice: str) -> None:
    """Held-out scores, beside those of always predicting the training mean."""
    observed, known = samples.test.y, samples.train.y
    assert observed is not None
    models = {
        "quantum GP": score(observed, prediction.mean, prediction.spread(with_noise=True)),
        "training mean": score(observed, known.mean(axis=0), known.std(axis=0)),
    }
    samples.note_split()
    print_rows(
        ["target", "model", "rmse", "r2", "coverage_95"],
        [
            [target, model, *np.array(figures)[:, index].tolist()]
            for index, target in enumerate(targets)
            for model, figures in models.items()
        ],
        labels=2,
    )
    least = binom.ppf(0.025, len(observed), 0.95) / len(observed)
    note(
        "coverage_95 is the share of held-out values inside the 95 % interval, noise included. "
        + (
            f"If it is far from 0.95, {advice}."
            if advice
            else f"With this many, chance alone can take it down to {least:.2f}."
        )
    )
