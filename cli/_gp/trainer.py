"""How `ketwise gp` trains its model, and whether it searches for the kernel."""

from functools import partial

import numpy as np
from sklearn.preprocessing import StandardScaler

from ketwise.algorithms import QuantumGPRegressor
from ketwise.cli._gp.model import Prior, Solver, feature_scaler
from ketwise.cli._gp.options import NOISE_VARIANCE, GPOptions, KernelKind
from ketwise.cli._gp.priors import Priors, tuned
from ketwise.cli._gp.trained import Regression
from ketwise.cli._running.proxies import Cost
from ketwise.cli._running.run import Run
from ketwise.cli._samples.samples import Examples
from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.fitted import Reading
from ketwise.core.checks import Array

_FEWEST_ROWS_TO_SEARCH = 10  # with fewer, its intervals hold fewer new rows than the fixed ones
_FEW_ROWS = 20
_FIXED = f"the NNGP kernel and the noise variance {NOISE_VARIANCE}"


class RegressionTrainer:
    copies = Regression.copies

    def __init__(self, options: GPOptions, run: Run) -> None:
        self.priors, self.solver = Priors(options), Solver.of(options)
        self.options, self.adaptive = options, self.priors.tunes
        self._by_default = not options.kernel and not options.settles_model
        self._kind = KernelKind.AUTO if self._by_default and run.ideal else self.priors.searched

    def train(self, examples: Examples, run: Run) -> Regression:
        priors = [self.priors.for_rows(examples.x)]
        if kind := self._kind_for(examples):
            priors = self._searched(kind, examples, run)
        elif self.adaptive:
            start = self.solver.parameters(priors[0], run)
            priors = [tuned(QuantumGPRegressor, *_standardised(examples), **start)]
        return self._model(examples, priors)

    def prediction_cost(self, examples: Examples, x: Array, run: Run) -> Cost:
        return run.cost(
            partial(self._model(examples, [self.priors.for_rows(examples.x)]).predict, x)
        )

    def note_if_not_searching(self, examples: Examples) -> None:
        if self._by_default and not self._kind_for(examples):
            reason = (
                f"as {len(examples.x)} rows are too few to choose them by. --kernel auto chooses "
                "them all the same."
                if self._kind
                else "as this is not plain `local` with exact probabilities. To choose them on "
                "`local` first, at no cost, pass --kernel auto."
            )
            note(f"Using {_FIXED}, {reason}")

    def coverage_advice(self, examples: Examples) -> str:
        """The option that would fit the noise, if it was not fitted."""
        held = self.options.noise_variance is not None
        if self._kind_for(examples):
            return "leave out --noise-variance" * held
        if self.adaptive:
            return ""
        return "pass --kernel auto" if self._by_default else "pass --tune"

    def _kind_for(self, examples: Examples) -> KernelKind | None:
        too_few = self._by_default and len(examples.x) < _FEWEST_ROWS_TO_SEARCH
        return None if too_few else self._kind

    def _searched(self, kind: KernelKind, examples: Examples, run: Run) -> list[Prior]:
        assert isinstance(examples.reading, Reading)
        (rows, targets), names = _standardised(examples), examples.reading.targets
        if len(rows) < _FEW_ROWS:
            note(f"With only {len(rows)} rows to choose by, the error bars tend to be too narrow.")
        priors = []
        for index, name in enumerate(names):
            if np.ptp(examples.y[:, index]):
                of = f" for {name!r}" * (len(names) > 1)
                priors.append(self.priors.search(kind, rows, targets[:, [index]], run, of))
            else:
                note(f"Column {name!r} never varies, so there is no kernel to choose for it.")
                priors.append(self.priors.given)
        return priors

    def _model(self, examples: Examples, priors: list[Prior]) -> Regression:
        assert isinstance(examples.reading, Reading)
        return Regression(
            reading=examples.reading,
            priors=tuple(priors),
            solver=self.solver,
            x=examples.x,
            y=examples.y,
            lines=tuple(examples.lines),
        )


def _standardised(examples: Examples) -> tuple[Array, Array]:
    return feature_scaler().fit_transform(examples.x), StandardScaler().fit_transform(examples.y)
