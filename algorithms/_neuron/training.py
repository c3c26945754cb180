"""Learning a neuron's weights: towards one target, or to tell classes apart."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ketwise.algorithms._inputs import Floats, check_choice, check_number
from ketwise.algorithms._neuron.activation import Meter
from ketwise.algorithms._neuron.circuits import as_phases, require_same_width
from ketwise.algorithms._neuron.gradients import GRADIENTS, circuits_per_gradient
from ketwise.core import Backend
from ketwise.core.checks import check_integer
from ketwise.core.progress import track

_LEAST_SPREAD = 1e-9
_FIRST_GAIN = 3.0
_GAIN_RATE = 0.1
_GAIN_PENALTY = 1e-3  # keeps the gain finite where the classes separate


class _Adam:
    """Adam's steps (Kingma and Ba 2015), shrinking to zero so that the last ones settle."""

    def __init__(self, rate: float, steps: int) -> None:
        self.rate, self.steps, self.done = rate, steps, 0
        self.mean: Any = 0.0
        self.square: Any = 0.0

    def step(self, gradient: Floats) -> Floats:
        rate = self.rate * (1 - self.done / self.steps)
        self.done += 1
        self.mean = 0.8 * self.mean + 0.2 * gradient
        self.square = 0.95 * self.square + 0.05 * gradient**2
        size = np.sqrt(self.square / (1 - 0.95**self.done)) + 1e-10
        return np.asarray(-rate * self.mean / (1 - 0.8**self.done) / size)


def learn_neuron_weights(
    target: ArrayLike,
    start: ArrayLike | None = None,
    *,
    optimizer: str = "spsa",
    max_iter: int = 100,
    learning_rate: float = 0.1,
    ancilla: bool = True,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> tuple[Floats, Floats]:
    """Weights that make a neuron fire on the phases `target`, and the cost before each step.

    The cost is the paper's (1 - activation)^2 (Fig. 6). `start` holds the first weights; by
    default they are drawn from [0, pi/2]. `optimizer` is as for `QuantumNeuronClassifier`.

    >>> weights, costs = learn_neuron_weights([0, 1], start=[0, 0], max_iter=10, seed=0)
    >>> bool(costs[-1] < costs[0])
    True
    """
    check_choice(optimizer, "optimizer", tuple(GRADIENTS))
    theta = as_phases(target, "target", 1)
    steps = check_integer(max_iter, "max_iter")
    adam = _Adam(check_number(learning_rate, "learning_rate", 0), steps)
    meter = Meter(backend, shots, seed, ancilla)
    if start is None:
        start = meter.rng.uniform(0, np.pi / 2, len(theta))
    weights = as_phases(start, "start", 1).copy()
    require_same_width(theta, weights)
    meter.afford(len(theta), (circuits_per_gradient(optimizer, len(theta)), steps))
    costs = []
    for _ in track(range(steps), "Training the neuron"):
        activation, gradient = GRADIENTS[optimizer](meter, theta[None], weights[None])
        costs.append((1 - activation.item()) ** 2)
        weights += adam.step(gradient(2 * (activation - 1))[0])
    return weights, np.array(costs)


def train(
    meter: Meter,
    inputs: Floats,
    wanted: Floats,
    weights: Floats,
    *,
    optimizer: str,
    threshold: float | None,
    steps: int,
    batch_size: int,
    rate: float,
) -> tuple[Floats, list[float]]:
    """Weights that make neuron k fire on the rows where wanted[:, k] is 1, and the loss curve.

    The paper's count of errors (Eq. 16) is flat almost everywhere, so a logistic loss stands in.
    It sees activations in units of their spread in the batch. That spread differs a hundredfold
    between tasks, and a learned threshold would otherwise lag behind the moving weights.
    """
    learned = threshold is None
    log_gains = np.full(len(weights), np.log(_FIRST_GAIN))
    offsets = learned * special.logit(wanted.mean(axis=0))
    for_weights = _Adam(rate, steps)
    for_gains, for_offsets = _Adam(_GAIN_RATE, steps), _Adam(2 * _GAIN_RATE, steps)
    losses = []
    for _ in track(range(steps), "Training the neurons"):
        batch = meter.rng.choice(len(inputs), min(batch_size, len(inputs)), replace=False)
        activations, gradient = GRADIENTS[optimizer](meter, inputs[batch], weights)
        scores, _, spread = _standardised(activations, threshold)
        gains = np.exp(log_gains)
        loss, errors = _logistic(gains * (scores + offsets / _FIRST_GAIN), wanted[batch])
        losses.append(loss / wanted[batch].size)
        slopes = errors - scores * np.mean(errors * scores, axis=0) - learned * errors.mean(axis=0)
        weights = weights + for_weights.step(gradient(slopes * gains / spread))
        log_gains += for_gains.step(gains * np.mean(errors * (scores + offsets / _FIRST_GAIN), 0))
        offsets += learned * for_offsets.step(errors.mean(axis=0))
    return weights, losses


def calibrate(activations: Floats, wanted: Floats, threshold: float | None) -> Floats:
    """The gain, threshold and loss that best fit expit(gain (activation - threshold)) to labels."""
    scores, centre, spread = _standardised(activations, threshold)

    def objective(point: Floats) -> tuple[float, Floats]:
        gain, offset = point
        loss, errors = _logistic(gain * scores + offset, wanted)
        slopes = np.array([errors @ scores + 2 * _GAIN_PENALTY * gain, errors.sum()])
        return loss + _GAIN_PENALTY * gain**2, slopes

    bounds = [(1e-3, None), (None, None) if threshold is None else (0, 0)]
    best = optimize.minimize(objective, [1.0, 0.0], jac=True, method="L-BFGS-B", bounds=bounds)
    gain, offset = best.x
    return np.array([gain / spread, centre - offset * spread / gain, best.fun])


def _standardised(activations: Floats, threshold: float | None) -> tuple[Floats, Any, Any]:
    centre = activations.mean(axis=0) if threshold is None else threshold
    spread = np.sqrt(np.mean((activations - centre) ** 2, axis=0)) + _LEAST_SPREAD
    return (activations - centre) / spread, centre, spread


def _logistic(logits: Floats, wanted: Floats) -> tuple[float, Floats]:
    """The summed cross-entropy, and its slope in each logit."""
    return float(np.sum(np.logaddexp(0, logits) - wanted * logits)), special.expit(logits) - wanted
