"""The classical GP, with the same kernel."""

import numpy as np
from problems import NOISE_VARIANCE, STARTING_NOISE
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import WhiteKernel

from ketwise.algorithms import NNGPKernel


def gp(X, y, new):
    model = GaussianProcessRegressor(NNGPKernel(3), alpha=NOISE_VARIANCE, optimizer=None)
    return np.array(model.fit(X, y).predict(new, return_std=True))


def tuning(kernel, X, y):
    model = GaussianProcessRegressor(kernel + WhiteKernel(STARTING_NOISE))
    return model.fit(X, y).log_marginal_likelihood_value_
