"""Where a GP's kernel and noise come from: the options, tuning, or the search."""

from typing import Any

import numpy as np

from ketwise.algorithms import NNGPKernel, QuantumGPClassifier, QuantumGPRegressor, WendlandKernel
from ketwise.algorithms._gp.search import KINDS, choose_kernel
from ketwise.algorithms._inputs import check_number
from ketwise.cli._gp.model import Prior, feature_scaler, size_advice
from ketwise.cli._gp.options import (
    DEPTH,
    NOISE_VARIANCE,
    Activation,
    Evolution,
    GPOptions,
    KernelKind,
)
from ketwise.cli._running.run import Run
from ketwise.cli._shell.terminal import count, note, warn
from ketwise.core import InputError, get_backend
from ketwise.core.checks import Array

_MANY_REPEATS = 0.1
_LONG_SEARCH = 2 * 10**8  # pairs of rows, beyond which finding neighbours takes minutes


class Priors:
    """Checks the options that settle a GP's prior, before any work."""

    def __init__(self, options: GPOptions) -> None:
        _check_radius(options)
        self.options, self.searched = options, None if options.radius else options.kernel
        self.tunes = options.tune and not self.searched
        noise = NOISE_VARIANCE if options.noise_variance is None else options.noise_variance
        network = NNGPKernel(
            depth=DEPTH if options.depth is None else options.depth,
            activation=(options.activation or Activation.RELU).value,
        )
        self.given = Prior.of(network, check_number(noise, "noise_variance", 0))
        if options.kernel:
            _check_beside_kernel(options, options.kernel)

    def for_rows(self, x: Array) -> Prior:
        """The given prior. A radius is in the user's units, and the model's are standardised."""
        if not (radius := self.options.radius):
            return self.given
        if x.shape[1] != 1:
            raise InputError(
                f"--radius is a distance along one feature, but this table gives {x.shape[1]}. "
                "Leave the others out with --ignore."
            )
        (spread,) = feature_scaler().fit(x)[-1].scale_
        return Prior.of(WendlandKernel(radius / float(spread)), self.given.noise_variance)

    def search(
        self, kind: KernelKind, rows: Array, targets: Array, run: Run, of: str = ""
    ) -> Prior:
        """Always on `local`, so it costs nothing and is no part of a dry run's totals."""
        with size_advice():
            choice = choose_kernel(
                KINDS if kind is KernelKind.AUTO else [kind.value],
                rows,
                targets,
                get_backend("local"),
                nngp=self.given.build(),
                noise_variance=self.options.noise_variance,
            )
        prior = Prior.of(choice.kernel, choice.noise_variance, choice.tol)
        remark = ""
        if self.options.noise_variance is not None:
            remark = " (as given)"
        elif choice.at_limit:
            remark = " (the least that the search resolves)"
        where = "" if run.ideal else " on `local`, with exact probabilities"
        note(
            f"Chose{of} {prior.kernel}, amplitude {prior.amplitude:.4g} and noise variance "
            f"{prior.noise_variance:.4g}{remark}, by the likelihood of "
            f"{count(choice.rows, 'row')}{where}.",
            always=True,
        )
        if choice.repeats > _MANY_REPEATS * len(rows):
            warn(
                f"{choice.repeats:,} of the {len(rows):,} training rows are copies of others, so "
                "the search counted each once. Copies make held-out scores look better than they "
                "are, and error bars narrower. Remove them unless they are separate observations."
            )
        return prior


def tuned(
    kind: type[QuantumGPRegressor | QuantumGPClassifier], *data: Array, **start: Any
) -> Prior:
    """`start` are the estimator's arguments."""
    with size_advice():
        model = kind(optimizer="cobyqa", **start).fit(*data)
    network = ""
    if isinstance(kernel := model.kernel_, NNGPKernel):
        network = f"weight variance {kernel.weight_variance:.4g}, "
        network += f"bias variance {kernel.bias_variance:.4g}, "
    note(
        f"Tuned: {network}noise variance {model.noise_variance_:.4g}; "
        f"log marginal likelihood {model.log_marginal_likelihood_value_:.6g}."
    )
    return Prior.of(model.kernel_, float(model.noise_variance_))


def warn_if_neighbors_take_long(known: int, new: int, noun: str, *, tunes: bool = False) -> None:
    if known * (new + tunes * known // 2) > _LONG_SEARCH:
        warn(
            f"This may take long: each {noun} is compared with {known:,} others to find "
            "its neighbours. See --max-rows" + (" and --tune." if tunes else " and --predict.")
        )


def _check_radius(options: GPOptions) -> None:
    compact = options.kernel is KernelKind.WENDLAND
    if compact != (options.radius is not None) or (
        options.evolution is Evolution.BANDED and not compact
    ):
        raise InputError(
            "--kernel wendland and --radius go together, and --evolution banded needs both, as in: "
            "--kernel wendland --radius 5 --evolution banded"
        )
    if options.radius is not None and not 0 < options.radius < np.inf:
        raise InputError(f"--radius must be a positive number, got {options.radius:g}.")


def _check_beside_kernel(options: GPOptions, kind: KernelKind) -> None:
    if kind in (KernelKind.RBF, KernelKind.MATERN, KernelKind.WENDLAND):
        for name in ("depth", "activation"):
            if getattr(options, name) is not None:
                raise InputError(
                    f"--{name} describes a network, and --kernel {kind} has none. Leave it out, "
                    "or pass --kernel nngp."
                )
    if options.evolution is Evolution.DENSITY and kind is not KernelKind.NNGP:
        raise InputError(
            f"--evolution density builds only a network's kernel, so it cannot take --kernel "
            f"{kind}. Pass --kernel nngp."
        )
    if kind is KernelKind.WENDLAND:
        return
    if options.tune and options.noise_variance is not None:
        raise InputError(
            "With --kernel, --noise-variance holds the noise fixed, but --tune asks to fit it. "
            "Leave one of them out."
        )
    if options.tune:
        note("--kernel already fits the kernel and the noise, so --tune adds nothing.")
