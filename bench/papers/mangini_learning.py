"""Mangini et al., Figs. 6 to 8: learning one image, a band in the plane, and circles."""

from typing import Any

import numpy as np
from sklearn.datasets import make_circles

from ketwise.algorithms import QuantumNeuronClassifier, learn_neuron_weights, neuron_activation
from ketwise.bench.papers.drawing import BLUE, GREY, ORANGE, legend, panels
from ketwise.bench.papers.experiment import (
    ABOUT,
    NOT_COMPARABLE,
    Claim,
    Finding,
    Floats,
    Setting,
    judge,
    judge_near,
    next_seed,
)

TARGET = np.array([np.pi / 5, 0, np.pi / 3, 0.1])
PAPER_WEIGHTS = np.array([1.03, 0.19, 1.47, 0.61])
_STARTS, _TRAIN, _TEST, _STEPS, _GRID, _THRESHOLD = 20, 200, 500, 100, 30, 0.95


def fig6(setting: Setting) -> Finding:
    rng, shots = setting.rng(), setting.paper_shots
    starts = rng.uniform(0, np.pi / 2, (setting.count(_STARTS), 4))
    running: dict[str, Any] = {"backend": setting.backend, "shots": shots}
    fits = [learn_neuron_weights(TARGET, s, seed=next_seed(rng), **running) for s in starts]
    weights, costs = (np.array(part) for part in zip(*fits, strict=True))
    both = np.vstack([weights, PAPER_WEIGHTS])
    *reached, theirs = neuron_activation(TARGET, both, seed=next_seed(rng), **running)[0]
    claim = Claim(
        "Activation of the learned weights",
        f"cost near 0; its weights give {theirs:.3f} here",
        f"median {np.median(reached):.3f}, worst {min(reached):.3f} of {len(starts)} starts",
        judge(np.median(reached) > 0.98),
        "median above 0.98",
    )

    def draw(figure: Any) -> None:
        left, right = panels(figure, "Cost, (1 - activation)²", "The first start, as images")
        left.plot(costs.T, color=GREY, linewidth=0.5, alpha=0.5)
        left.plot(np.median(costs, axis=0), color=BLUE, linewidth=2, label="Median")
        left.set(xlabel="Training step")
        legend(left)
        right.axis("off")
        images = {"Target": TARGET, "Start": starts[0], "Learned": weights[0]}
        for place, (name, image) in enumerate((images | {"The paper's": PAPER_WEIGHTS}).items()):
            tile = right.inset_axes((place / 4, 0.2, 0.22, 0.6))
            # The neuron is blind to a common shift, so each is shown at the target's mean.
            shifted = image - image.mean() + TARGET.mean()
            tile.imshow(shifted.reshape(2, 2), cmap="gray", vmin=0, vmax=np.pi / 2)
            tile.set(xticks=[], yticks=[], xlabel=name)

    method = (
        f"SPSA from random weights towards the input (π/5, 0, π/3, 0.1), with {shots:,} shots. The "
        "paper shows one run. The images are shifted to the target's mean brightness, which the "
        "neuron cannot see."
    )
    numbers = {"starts": starts, "weights": weights, "costs": costs, "activations": reached}
    return Finding(method, [claim], numbers | {"paper_weights_activation": theirs}, draw)


def fig7(setting: Setting) -> Finding:
    points = setting.rng(7).uniform(0, np.pi / 2, (_TRAIN + _TEST, 2))
    labels = np.abs(points[:, 1] - points[:, 0] - 0.3) < 0.45
    what = "A diagonal band in the plane, on one qubit"
    return _classify(
        setting, what, points, labels, perfect=True, bias=False, value_range=(0, np.pi / 2)
    )


def fig8(setting: Setting) -> Finding:
    seed = next_seed(setting.rng(8))
    points, labels = make_circles(_TRAIN + _TEST, noise=0.05, factor=0.4, random_state=seed)
    what = "Two concentric circles, on two qubits with a bias"
    return _classify(setting, what, points, labels == 1, perfect=False)


def _classify(
    setting: Setting, what: str, points: Floats, labels: Any, *, perfect: bool, **encoding: Any
) -> Finding:
    """`perfect` is whether the paper states a test error, which is then 0."""
    model = QuantumNeuronClassifier(
        threshold=_THRESHOLD,
        template="random",
        max_iter=setting.count(_STEPS, 5),
        backend=setting.backend,
        shots=setting.paper_shots,
        random_state=next_seed(setting.rng()),
        **encoding,
    ).fit(points[:_TRAIN], labels[:_TRAIN])
    test, truth = points[_TRAIN:], labels[_TRAIN:]
    wrong = model.predict(test) != truth
    accuracy = 1 - wrong.mean()
    side = setting.count(_GRID, 5)
    across, up = np.meshgrid(*np.linspace(points.min(axis=0), points.max(axis=0), side).T)
    field = model.activations(np.column_stack([across.ravel(), up.ravel()])).reshape(side, side)
    stderr = np.sqrt(accuracy * (1 - accuracy) / _TEST)
    claim = Claim(
        "Held-out accuracy",
        "no error on its own test set, so about 100 %" if perfect else "no number stated",
        f"{100 * accuracy:.1f} ± {100 * stderr:.1f} %: {wrong.sum()} of {_TEST} wrong",
        judge_near(accuracy, 1, ABOUT, stderr) if perfect else NOT_COMPARABLE,
        f"within {100 * ABOUT:g} points" if perfect else "",
    )

    def draw(figure: Any) -> None:
        left, right = panels(figure, "Held-out points and the measured boundary", "Training loss")
        left.contourf(across, up, field, [_THRESHOLD, 2], colors=["#dfe8f3"])
        for label, colour in ((True, BLUE), (False, ORANGE)):
            left.plot(*test[truth == label].T, ".", color=colour, markersize=4)
        left.plot(*test[wrong].T, "o", color="black", mfc="none", label="Wrong")
        left.fill([], [], color="#dfe8f3", label="Fires")
        left.set(xlabel="x₁", ylabel="x₂", aspect="equal")
        legend(left, loc="upper left", bbox_to_anchor=(1, 1))
        right.plot(model.loss_curve_, color=BLUE)
        right.set(xlabel="Training step", ylabel="Logistic loss of the batch")

    method = (
        f"{what}. SPSA from random weights, threshold {_THRESHOLD}, {setting.paper_shots:,} shots; "
        f"{_TRAIN} points to train and {_TEST} held out. The paper does not list its points, so "
        "these are drawn here. It minimises the count of errors, which is flat almost everywhere; "
        "Ketwise minimises a logistic loss."
    )
    numbers = {
        "accuracy": accuracy,
        "weights": model.weights_[0],
        "loss": model.loss_curve_,
        "held_out": {"points": test, "labels": truth, "wrong": wrong},
        "grid": {"x1": across[0], "x2": up[:, 0], "activation": field},
    }
    return Finding(method, [claim], numbers, draw)
