"""Classification by GP regression on one-hot labels (Lee et al. 2018)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import ClassifierMixin

from ketwise.algorithms._estimates import warn_if_swamped
from ketwise.algorithms._estimators import (
    all_or_nothing,
    labelled_rows,
)
from ketwise.algorithms._gp.base import Posterior, QuantumGP
from ketwise.algorithms._inputs import Floats

_QUADRATURE_NODES = 48
_LEAST_SPREAD = 1e-9


class QuantumGPClassifier(ClassifierMixin, QuantumGP):  # type: ignore[misc]
    """Regresses each class's indicator, less 1 / classes, and predicts the largest mean.

    The arguments and attributes are those of `QuantumGPRegressor`, plus `classes_`.

    >>> model = QuantumGPClassifier().fit([[-2], [-1], [1], [2]], ["a", "a", "b", "b"])
    >>> model.predict([[-1.5], [1.5]]).tolist()
    ['a', 'b']
    """

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Build the circuits. Nothing runs until `predict`, unless something is to be tuned."""
        rows, classes, members = labelled_rows(self, X, y)
        self._fit(rows.copy(), members - 1 / len(classes))
        self.classes_ = classes
        return self

    def predict(self, X: ArrayLike) -> Any:
        """The class with the largest posterior mean."""
        posterior, _ = self._posterior(X, "means")
        if self.shots is not None:
            warn_if_swamped("the lead between classes", _lead_error(posterior), self.shots)
        return self.classes_[posterior.mean.argmax(axis=1)]

    def decision_function(self, X: ArrayLike) -> Floats:
        """Each class's posterior mean; for two classes, the second's less the first's."""
        means = self._posterior(X, "means")[0].mean
        return means[:, 1] - means[:, 0] if means.shape[1] == 2 else means

    def predict_proba(self, X: ArrayLike) -> Floats:
        """For each class, the probability that a new observation of its target is the largest.

        The targets count as independent Gaussians about their posterior means. They share one
        variance, the posterior's plus the noise, times the maximum-likelihood scale. That
        scale is the sum of y^T A^-1 y over the classes, divided by rows * (classes - 1). The
        likeliest class is therefore the predicted one. The probabilities are not calibrated.
        """
        posterior, fit = self._posterior(X, "fit")
        # Targets that sum to zero have one degree of freedom fewer than there are classes.
        scale = max(float(fit), 0) / (len(self.classes_) - 1)
        noise = np.mean(self.noise_variance_) * self.y_scale_**2
        variance = np.mean(posterior.variance + noise, axis=1)
        spread = np.maximum(np.sqrt(scale * variance), _LEAST_SPREAD)
        return _chance_of_being_largest(posterior.mean / spread[:, None])


def _lead_error(posterior: Posterior) -> float:
    """The standard error of the best class's lead over the next, against a typical lead."""
    best_two = np.argsort(posterior.mean, axis=1)[:, -2:]
    leads = np.diff(np.take_along_axis(posterior.mean, best_two, axis=1))
    errors = np.linalg.norm(np.take_along_axis(posterior.mean_stderr, best_two, axis=1), axis=1)
    # A row that sits on the boundary is no fault of sampling; the labels' own lead is 1.
    return float(np.median(errors) / max(np.median(leads), 0.1))


def _chance_of_being_largest(means: Floats) -> Floats:
    """For each row of independent Gaussians of unit variance, by Gauss-Hermite quadrature."""
    chances = np.zeros_like(means)
    nodes, weights = special.roots_hermitenorm(_QUADRATURE_NODES)
    for index in range(means.shape[1]):
        leads = means[:, [index]] - np.delete(means, index, axis=1)
        for node, weight in zip(nodes, weights, strict=True):
            chances[:, index] += weight * special.ndtr(leads + node).prod(axis=1)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
