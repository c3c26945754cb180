"""Training that leaves room in the budget for what comes after it."""

from typing import Protocol, TypeVar

from ketwise.cli._running.proxies import Cost
from ketwise.cli._running.run import Run
from ketwise.cli._samples.samples import Examples, Samples, noun
from ketwise.cli._shell.terminal import count, note
from ketwise.core.checks import Array

Model_co = TypeVar("Model_co", covariant=True)


class Trainer(Protocol[Model_co]):
    @property
    def copies(self) -> int:
        """How many copies of the rows the model has in memory at once."""

    @property
    def adaptive(self) -> bool:
        """Whether training runs circuits on the backend, each chosen by earlier results."""

    def train(self, examples: Examples, run: Run) -> Model_co: ...

    def prediction_cost(self, examples: Examples, x: Array, run: Run) -> Cost:
        """What a model of these examples will ask of the budget, known before it is trained."""


def train_first(trainer: Trainer[Model_co], samples: Samples, run: Run) -> Model_co:
    """The model that predicts the test rows. The budget keeps room for all that follows."""
    later = []
    if trainer.adaptive:
        later.append(trainer.prediction_cost(samples.train, samples.test.x, run))
        if whole := samples.whole:
            later.append(run.cost(lambda run: trainer.train(whole, run)))
    with run.followed_by(*later):
        return trainer.train(samples.train, run)


def train_again(trainer: Trainer[Model_co], whole: Examples, run: Run) -> Model_co:
    """The model to save is the one that --predict would use."""
    rows = count(len(whole.x), noun(whole.reading))
    note(f"Training again for --save, on {rows} with none held out.")
    return trainer.train(whole, run)
