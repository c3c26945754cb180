"""Mangini et al., Fig. 5 and the noise resilience of Eqs. 9 and B7."""

import warnings
from typing import Any

import numpy as np

from ketwise.algorithms import NoiseWarning, neuron_activation, neuron_noise_mean
from ketwise.bench.papers.drawing import BLUE, GREEN, ORANGE, legend, panels
from ketwise.bench.papers.experiment import (
    Claim,
    Finding,
    Setting,
    judge,
    next_seed,
    sampling,
)
from ketwise.core import BackendError, UnsupportedError

CHECKERBOARD = np.array([1, 0, 0, 1]) * np.pi / 2
_IMAGES, _NOISY_INPUTS = 30, 200
_WIDTHS = np.linspace(0.25, 3, 8)
# Of the largest among some dozens of deviations, in standard errors.
_CHANCE = 4


def fig5(setting: Setting) -> Finding:
    rng, shots = setting.rng(), setting.paper_shots
    images = rng.integers(256, size=(_IMAGES, 4))
    phases = images * (np.pi / 2 / 255)
    analytic = np.abs(np.exp(1j * (phases - CHECKERBOARD)).mean(axis=1)) ** 2

    def measure(backend: Any) -> Any:
        seed = next_seed(rng)
        return neuron_activation(phases, CHECKERBOARD, backend=backend, shots=shots, seed=seed)

    measured = measure(setting.backend)
    numbers = {"images": images, "analytic": analytic, "measured": measured}
    gaps = np.abs(measured - analytic)
    worst = np.max(gaps / np.sqrt((analytic * (1 - analytic) + 1 / shots) / shots))
    claims = [
        Claim(
            "Activation of 30 images against Eq. 6",
            "the simulator follows it",
            f"largest gap {gaps.max():.4f}; at most {worst:.1f} standard errors",
            judge(worst < _CHANCE),
            f"within {_CHANCE} standard errors",
        )
    ]
    left_out = []
    try:
        if not setting.takes_noise:
            raise UnsupportedError("it needs a simulator without noise.")
        yorktown = setting.with_options(device="fake_yorktown")
    except (BackendError, UnsupportedError) as error:
        left_out.append(f"The Yorktown model: {error}")
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NoiseWarning)  # the noise is what this run is to show
            numbers["yorktown_model"] = model = measure(yorktown)
        correlation = np.corrcoef(model, analytic)[0, 1]
        claims.append(
            Claim(
                "Yorktown: the chip against IBM's model",
                "differs, with the same overall behaviour",
                f"correlation {correlation:.3f}, mean gap {np.abs(model - analytic).mean():.3f}",
                judge(correlation > 0.9),
                "correlation above 0.9",
            )
        )

    def draw(figure: Any) -> None:
        (axes,) = panels(figure, "Activation against the checkerboard")
        order, places = np.argsort(analytic), np.arange(_IMAGES)
        axes.bar(places, analytic[order], color="#c9d8ea", label="Eq. 6")
        axes.plot(places, measured[order], "o", color=BLUE, label="This backend")
        if "yorktown_model" in numbers:
            axes.plot(places, model[order], "x", color=ORANGE, label="Yorktown model")
        axes.set(xlim=(-0.6, _IMAGES - 0.4), ylim=(0, 1), xticks=[])
        for place, image in enumerate(images[order]):
            tile = axes.inset_axes((place - 0.4, -0.11, 0.8, 0.09), transform=axes.transData)
            tile.imshow(image.reshape(2, 2), cmap="gray", vmin=0, vmax=255)
            tile.set(xticks=[], yticks=[])
        legend(axes, loc="upper left")

    method = (
        f"{_IMAGES} random 2x2 images against the weights (π/2, 0, 0, π/2), read from the ancilla "
        f"with {shots:,} shots. The paper does not list its images, so these are drawn here. "
        "IBM's calibration snapshot stands in for the retired Yorktown chip."
    )
    return Finding(method, claims, numbers, draw, left_out)


def noise(setting: Setting) -> Finding:
    rng, count = setting.rng(), setting.count(_NOISY_INPUTS, 20)
    cases = {"2 qubits, Eq. 9": (2, False), "4 qubits, Eq. 9": (4, False)}
    cases["2 qubits, other weights, Eq. B7"] = (2, True)
    batches = len(cases)
    setting.backend.check_budget(batches * len(_WIDTHS) * count, setting.shots, batches)
    curves: dict[str, dict[str, Any]] = {}
    claims = []
    for name, (qubits, apart) in cases.items():
        weights = rng.uniform(0, np.pi / 2, 2**qubits)
        inputs = weights + CHECKERBOARD if apart else weights
        clean = np.abs(np.exp(1j * (inputs - weights)).mean()) ** 2
        offsets = _WIDTHS[:, None, None] * rng.uniform(-0.5, 0.5, (len(_WIDTHS), count, 2**qubits))
        fired = neuron_activation(
            (inputs + offsets).reshape(-1, 2**qubits),
            weights,
            backend=setting.backend,
            shots=setting.shots,
            seed=next_seed(rng),
        ).reshape(-1, count)
        mean, stderr = fired.mean(axis=1), fired.std(axis=1, ddof=1) / np.sqrt(count)
        formula = np.array([neuron_noise_mean(width, qubits, clean) for width in _WIDTHS])
        curves[name] = {"mean": mean, "stderr": stderr, "formula": formula}
        worst = np.max(np.abs(mean - formula) / np.maximum(stderr, 1e-12))
        claims.append(
            Claim(
                f"Mean activation, {name}",
                f"{formula[-1]:.3f} at width {_WIDTHS[-1]:g}",
                f"{mean[-1]:.3f} ± {stderr[-1]:.3f}; at most {worst:.1f} standard errors off",
                judge(worst < _CHANCE),
                f"every width within {_CHANCE} standard errors",
            )
        )

    def draw(figure: Any) -> None:
        (axes,) = panels(figure, "Mean activation under noisy inputs: measured, and the formula")
        for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE, GREEN), strict=True):
            axes.plot(_WIDTHS, curve["formula"], color=colour, linewidth=1)
            axes.errorbar(_WIDTHS, curve["mean"], curve["stderr"], fmt="o", c=colour, label=name)
        axes.set(xlabel="Width of the noise, radians", ylim=(0, 1.03))
        legend(axes, loc="lower left")

    method = (
        f"Uniform noise is added to each input, {count} times at each width; "
        f"{sampling(setting.shots)}. Inputs equal the weights for Eq. 9, and differ from them by "
        "the checkerboard for Eq. B7. The paper derives these means and does not measure them."
    )
    return Finding(method, claims, {"widths": _WIDTHS, "curves": curves}, draw)
