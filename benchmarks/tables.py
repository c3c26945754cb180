"""Two of scikit-learn's tables, standardised, with their rows shuffled by a seed."""

import numpy as np
from sklearn.datasets import load_diabetes, load_wine
from sklearn.preprocessing import scale


def _shuffled(X, y, seed):
    order = np.random.default_rng(seed).permutation(len(X))
    return scale(X)[order], scale(y)[order]


def diabetes(seed=0):
    return _shuffled(*load_diabetes(return_X_y=True), seed)


def wine(seed=0):
    """A wine's alcohol, from its other twelve measurements."""
    table = load_wine().data
    return _shuffled(table[:, 1:], table[:, 0], seed)


TABLES = {"diabetes": diabetes, "wine": wine}
