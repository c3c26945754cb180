"""The quantum GP on raw values: standardise, fit, and predict in the user's units."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from sklearn.preprocessing import StandardScaler

from ketwise.algorithms import QuantumGPRegressor
from ketwise.cli._gp.model import feature_scaler

Array = NDArray[np.float64]

Z_95 = 1.959964


@dataclass(frozen=True)
class Prediction:
    """Arrays of shape (rows, targets), in the targets' units; `noise_std` has one row."""

    mean: Array
    variance: Array
    noise_std: Array
    mean_stderr: Array
    variance_stderr: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The targets of all the parts, side by side."""
        return cls(*map(np.hstack, zip(*map(astuple, parts), strict=True)))

    def spread(self, with_noise: bool) -> Array:
        """The standard deviation of a new observation, or of the latent function."""
        return np.sqrt(np.maximum(self.variance, 0) + with_noise * self.noise_std**2)

    def reach(self, with_noise: bool) -> Array:
        """Half the width of the interval that `interval` names."""
        return Z_95 * np.hypot(self.spread(with_noise), self.mean_stderr)

    def interval(self, with_noise: bool) -> str:
        of = "an observation" if with_noise else "the latent function"
        return f"95 % interval of {of}" + " plus sampling error" * bool(self.mean_stderr.any())


class StandardisedGP:
    """Fits `model` to features and targets standardised by the training rows alone."""

    def __init__(self, model: QuantumGPRegressor, features: Array, targets: Array) -> None:
        self.features = feature_scaler()
        self.targets = StandardScaler()
        self.model = model
        model.fit(self.features.fit_transform(features), self.targets.fit_transform(targets))

    def predict(self, features: Array) -> Prediction:
        posterior = self.model.posterior(self.features.transform(features))
        scale = self.targets.scale_

        def by_row(values: Array) -> Array:
            return np.reshape(values, (len(features), -1))

        return Prediction(
            mean=by_row(posterior.mean) * scale + self.targets.mean_,
            variance=by_row(posterior.variance) * scale**2,
            noise_std=np.sqrt(self.model.noise_variance_) * scale,
            mean_stderr=by_row(posterior.mean_stderr) * scale,
            variance_stderr=by_row(posterior.variance_stderr) * scale**2,
        )


def score(observed: Array, mean: Array, std: Array) -> tuple[Array, Array, Array]:
    """Per target: RMSE, R^2 (NaN if nothing varies) and the share inside the 95 % interval."""
    error = observed - mean
    mean_square, variance = np.mean(error**2, axis=0), np.var(observed, axis=0)
    r2 = 1 - mean_square / np.where(variance > 0, variance, np.nan)
    return np.sqrt(mean_square), r2, np.mean(np.abs(error) <= Z_95 * std, axis=0)
