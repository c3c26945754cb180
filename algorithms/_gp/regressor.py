"""Gaussian process regression by HHL and a quantum inner product (Zhao et al. 2019)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from ketwise.algorithms._estimators import (
    all_or_nothing,
    as_input_error,
    require_fitted,
)
from ketwise.algorithms._gp.base import Posterior, QuantumGP
from ketwise.algorithms._inputs import Floats
from ketwise.core import InputError
from ketwise.core.checks import check_integer
from ketwise.core.errors import Argument


class QuantumGPRegressor(MultiOutputMixin, RegressorMixin, QuantumGP):  # type: ignore[misc]
    """A Gaussian process whose predictions are measured from quantum circuits.

    With A = K + noise_variance I, and k the kernel between a new row x and the training rows,

        mean = k^T A^-1 y          (Eq. 2)
        variance = K(x, x) - k^T A^-1 k          (Eq. 3)

    and each of these inner products is one circuit. y may have one target or several.

    Args:
        kernel: any scikit-learn kernel. None means `NNGPKernel()`, scaled down if large features
            would put its mean prior variance above 4.
        noise_variance: of the observations, after `normalize_y`; scikit-learn's `alpha`. One
            number, one for each row, or "auto" for the one of highest measured likelihood.
        normalize_y: standardise each target, and undo that in the predictions.
        backend: a config string or a Backend.
        shots: per circuit; None gives exact probabilities.
        tol: the relative error allowed in the reciprocal of any eigenvalue of A.
        evolution: "exact" exponentiates A classically; "oracle" queries its entries; "density", or
            a `DensityEvolution`, builds it from copies of the first layer's kernel. "banded" is
            for evenly spaced rows and a kernel of compact support, such as `WendlandKernel`: it
            shifts the row index in place of loading A, and needs no HHL.
        readout: "flag" measures the paper's flag qubit. "spectral" measures the clock, in half the
            depth and far fewer shots. "auto" is "spectral" with shots or `neighbors`.
        optimizer: None uses the kernel and the noise variance as given. "cobyqa" tunes both by
            the measured likelihood, without gradients; scikit-learn's "fmin_l_bfgs_b" selects the
            same search. A callable is used as scikit-learn's GP uses one.
        random_state: seeds the sampling. The seed is drawn in `fit`, so `predict` repeats.
        neighbors: predict each row from only this many training rows, those of highest prior
            correlation with it. The circuits are then shallow enough for a noisy device, and the
            table may be large. 3, 7, 15, 31 and 63 fill their qubits without padding.
        precondition: shrink A's one large eigenvalue classically, which makes the clock smaller.
            "auto" does so with `neighbors`, and where the circuit would otherwise be too large. If
            that is not enough, a pivoted Cholesky factor does more, and a warning gives its rank.

    Attributes:
        kernel_: the kernel in use.
        noise_variance_: the noise variance in use.
        log_marginal_likelihood_value_: measured after tuning; None without an optimizer.
        queries_: oracle queries in one prediction circuit, with the readout in use; 0 unless
            evolution is "oracle" or "banded", where they are the uses of the block encoding.
        copies_: copies of K0 in one prediction circuit; 0 unless evolution is "density".
        polynomial_error_: the error of the polynomial that stands for the kernel, likewise.
        hhl_: the `HHL` for A, with its `clock_qubits`, `spectrum` and `error_bound`. If A is
            preconditioned, it is that matrix's. With `neighbors` there is none.
        preconditioner_rank_: the rank of that Cholesky factor, or 0; likewise.
        X_train_: the training rows.
        y_train_: their targets after `normalize_y`, one column each.
        y_mean_, y_scale_: what `normalize_y` took off each target, and divided it by.
        evolution_, tol_, neighbors_, precondition_, seed_: those of the last `fit`.

    >>> from sklearn.gaussian_process.kernels import RBF
    >>> model = QuantumGPRegressor(RBF(), noise_variance=0.1).fit([[0], [1]], [0, 1])
    >>> mean, std = model.predict([[0.5]], return_std=True)
    >>> mean.round(2), std.round(2)
    (array([0.52]), array([0.3]))
    """

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Build the circuits. Nothing runs until `predict`, unless something is to be tuned."""
        with as_input_error():
            rows, targets = validate_data(
                self, X, y, multi_output=True, y_numeric=True, dtype=float, copy=True
            )
            targets = np.array(targets, dtype=float).reshape(len(rows), -1)
        self._fit(rows, targets)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """The posterior mean; and the latent function's standard deviation or covariance, if asked.

        The covariance takes a circuit for each pair of rows. Its shape is (rows, rows), or
        (rows, rows, targets) for several.
        """
        if return_std and return_cov:
            raise InputError("Ask for at most one of return_std and return_cov.")
        if return_cov:
            return self._joint(X, "return_cov")
        posterior, _ = self._posterior(X, "variances" if return_std else "means")
        return (posterior.mean, np.sqrt(posterior.variance)) if return_std else posterior.mean

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """Draws of the latent function, made classically from the measured mean and covariance.

        The shape is (rows, n_samples), or (rows, targets, n_samples) for several.
        """
        count = check_integer(n_samples, "n_samples", 1)
        with as_input_error():
            rng = check_random_state(random_state)
        mean, covariance = self._joint(X, "sample_y")
        draws = []
        for centre, matrix in zip(
            mean.reshape(len(mean), -1).T, np.atleast_3d(covariance).T, strict=True
        ):
            # Errors of measurement can leave small eigenvalues below zero.
            values, vectors = np.linalg.eigh(matrix)
            nearest = (vectors * np.maximum(values, 0)) @ vectors.T
            draws.append(rng.multivariate_normal(centre, nearest, count, check_valid="ignore").T)
        return np.stack(draws, axis=1).reshape(*mean.shape, count)

    def posterior(self, X: ArrayLike) -> Posterior:
        """The posterior mean and variance at each row, with their standard errors."""
        return self._posterior(X, "variances")[0]

    def _joint(self, X: ArrayLike, asked: str) -> tuple[Floats, Floats]:
        require_fitted(self)
        if self.neighbors_ is not None:
            raise InputError(
                f"{asked} needs a joint posterior, but with {Argument('neighbors')} each row has "
                f"its own. Use return_std, or leave {Argument('neighbors')} out."
            )
        posterior, between = self._posterior(X, "covariances")
        size = len(posterior.mean)
        covariance = squareform(between)[:, :, None] * self.y_scale_**2
        covariance[np.diag_indices(size)] = posterior.variance.reshape(size, -1)
        return posterior.mean, covariance.reshape(size, *posterior.mean.shape)
