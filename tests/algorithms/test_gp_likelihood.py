import numpy as np
import pytest
from scipy import optimize
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, WhiteKernel
from sklearn.preprocessing import scale

from ketwise.algorithms import NNGPKernel, QuantumGPRegressor
from ketwise.algorithms._gp import tuning
from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.scales import Scales
from ketwise.algorithms._noise import Watch
from ketwise.core import CapacityError, InputError, KetwiseWarning, get_backend
from ketwise.core.progress import reporting

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X, Y = map(scale, load_diabetes(return_X_y=True))


def tuned_by_scikit_learn(kernel, size):
    return GaussianProcessRegressor(kernel + WhiteKernel(0.1), alpha=0).fit(X[:size], Y[:size])


def theta_of(model):
    return np.append(model.kernel_.theta, np.log(model.noise_variance_))


@pytest.mark.parametrize("size", [1, 21, 64, 256])
def test_likelihood_of_several_targets(size):
    targets = np.column_stack([10 * Y + 5, X[:, 0], 0 * Y])[:size]
    model = QuantumGPRegressor(NNGPKernel(), 0.4, normalize_y=True).fit(X[:size], targets)
    classical = GaussianProcessRegressor(NNGPKernel(), alpha=0.4, normalize_y=True, optimizer=None)
    expected = classical.fit(X[:size], targets).log_marginal_likelihood()
    assert model.log_marginal_likelihood() == pytest.approx(expected, rel=1e-4)


def test_theta_with_and_without_the_noise():
    model = QuantumGPRegressor(NNGPKernel(), 0.4).fit(X[:12], Y[:12])
    expected = tuned_by_scikit_learn(NNGPKernel(), 12).log_marginal_likelihood
    assert model.log_marginal_likelihood([-1, 0, 1]) == pytest.approx(expected([-1, 0, 1]), 1e-4)
    without = model.log_marginal_likelihood([-1, 0])
    assert without == pytest.approx(expected([-1, 0, np.log(0.4)]), 1e-4)
    for theta in ([0], [0, np.nan], "a", [0, 0, 1e4]):
        with pytest.raises(InputError):
            model.log_marginal_likelihood(theta)


def test_sampled_likelihood_has_an_honest_standard_error():
    model = QuantumGPRegressor(noise_variance=0.4)
    exact, scores = model.fit(X[:6], Y[:6]).log_marginal_likelihood(), []
    for seed in range(150):
        model.set_params(shots=1000, random_state=seed).fit(X[:6], Y[:6])
        value, stderr = model.log_marginal_likelihood(return_stderr=True)
        scores.append((value - exact) / stderr)
    assert np.mean(scores) == pytest.approx(0, abs=0.25)
    assert np.std(scores) == pytest.approx(1, abs=0.18)


def test_tuning_reaches_the_optimum_and_reports_progress():
    reports = []
    with reporting(lambda *report: reports.append(report)):
        model = QuantumGPRegressor(NNGPKernel(), optimizer="fmin_l_bfgs_b").fit(X[:64], Y[:64])
    classical = tuned_by_scikit_learn(NNGPKernel(), 64)
    best = classical.log_marginal_likelihood_value_
    assert model.log_marginal_likelihood_value_ == pytest.approx(best, rel=1e-4)
    assert classical.log_marginal_likelihood(theta_of(model)) == pytest.approx(best, rel=1e-4)
    # The likelihood is flat as the bias variance nears 0, so it fixes only the other two.
    found = (model.kernel_.weight_variance, model.noise_variance_)
    optimum = (classical.kernel_.k1.weight_variance, classical.kernel_.k2.noise_level)
    assert found == pytest.approx(optimum, rel=1e-2)
    assert model.predict(X[64:70]) == pytest.approx(classical.predict(X[64:70]), abs=1e-2)
    assert model.kernel == NNGPKernel()
    steps = [(done, total) for name, done, total in reports if name == "Tuning"]
    assert len(steps) > 10
    assert steps[-1][0] == steps[-1][1]


@pytest.mark.parametrize(
    "kernel",
    [
        ConstantKernel() * RBF(),
        RBF(3) * ConstantKernel(0.05, (0.01, 0.1)),
        ConstantKernel() * DotProduct(0, "fixed"),  # its rows add up to nearly nothing
        ConstantKernel() + RBF(3),
    ],
)
def test_tuning_solves_for_the_amplitude_and_the_noise(kernel):
    rows, targets = scale(X[:40]), np.column_stack([Y + 1, Y + X[:, 0], 0 * Y])[:40]
    model = QuantumGPRegressor(kernel, optimizer="cobyqa").fit(rows, targets)
    classical = GaussianProcessRegressor(kernel + WhiteKernel(0.1)).fit(rows, targets)
    reached = classical.log_marginal_likelihood(theta_of(model))
    assert reached == pytest.approx(classical.log_marginal_likelihood_value_, abs=0.01)


def test_the_best_scales_come_from_the_backend():
    def best(spec):
        meter = Meter(get_backend(spec), None, True, Watch())
        scales = Scales(meter, ConstantKernel() * RBF(), X[:8], Y[:8, None], 0)
        return scales.best(np.array([0.0, 1, 0]), np.log([[0.1, 10]] * 3), 100)

    theta, value = best("local")
    classical = tuned_by_scikit_learn(ConstantKernel() * RBF(), 8)
    assert value == pytest.approx(classical.log_marginal_likelihood(theta), abs=0.01)
    assert abs(best("local?readout_noise=0.2")[1] - value) > 0.5


def with_gradients(objective, theta, bounds):
    found = optimize.minimize(objective, theta, jac=True, bounds=bounds, options={"maxfun": 15})
    return found.x, found.fun


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        (RBF(2), {"optimizer": "cobyqa", "shots": 10**5, "random_state": 0}),
        (RBF(2), {"optimizer": with_gradients}),
        (RBF(4, "fixed"), {"optimizer": "cobyqa", "noise_variance": 0}),
    ],
)
def test_other_ways_to_tune(kernel, options):
    model = QuantumGPRegressor(kernel, **options).fit(X[:24], Y[:24])
    classical = tuned_by_scikit_learn(kernel, 24)
    reached = classical.log_marginal_likelihood(theta_of(model))
    assert reached == pytest.approx(classical.log_marginal_likelihood_value_, rel=1e-2)


def test_noiseless_data_stops_at_an_affordable_clock(monkeypatch):
    monkeypatch.setattr(tuning, "_LARGEST_CONDITION", 500)
    rows = np.linspace(0, 3, 10)[:, None]
    with pytest.warns(KetwiseWarning, match="start from a smaller noise_variance") as caught:
        model = QuantumGPRegressor(RBF(), optimizer="cobyqa").fit(rows, np.sin(rows))
    assert caught[0].filename == __file__
    assert model.noise_variance_ == pytest.approx(10 / 500, rel=0.05)


def test_search_goes_round_points_that_do_not_fit():
    refused = []

    def likelihood(kernel, noise_variance):
        if noise_variance < 0.3:
            refused.append(noise_variance)
            raise CapacityError("Too large.")
        return -(np.log(noise_variance / 0.4) ** 2) - np.log(kernel.length_scale / 2) ** 2

    kernel, noise = tuning.tune(
        likelihood, RBF(), 0.7, X[:4], "cobyqa", size=4, sampled=False, resolution=1e-4
    )
    assert refused
    assert (kernel.length_scale, noise) == pytest.approx((2, 0.4), rel=0.02)
    with pytest.raises(CapacityError):
        tuning.tune(likelihood, RBF(), 0.1, X[:4], "cobyqa", size=4, sampled=False, resolution=1e-4)


def test_optimizer_must_return_theta_and_a_value():
    with pytest.raises(InputError, match=r"must return \(theta, value\)"):
        QuantumGPRegressor(optimizer=lambda *_, **__: None).fit(X[:4], Y[:4])
