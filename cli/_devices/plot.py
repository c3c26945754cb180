"""A device's qubits and live edges, coloured by their errors."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from ketwise.cli._shell.figures import GREY, new_figure, save_figure
from ketwise.cli._shell.terminal import printable
from ketwise.core import CapacityError, Device
from ketwise.core.checks import Array

_MOST_QUBITS = 1500
_STEPS = 300


def save_device(path: Path, device: Device) -> None:
    qubits = list(device.usable_qubits.values())
    if len(qubits) > _MOST_QUBITS:
        raise CapacityError(f"A plot takes at most {_MOST_QUBITS:,} qubits; leave out --plot.")
    number = {qubit.id: i for i, qubit in enumerate(qubits)}
    edges = {tuple(sorted(map(number.__getitem__, p))): e for p, e in device.couplings.items()}
    pairs = np.array(list(edges), int).reshape(-1, 2)
    places, is_dense = _places(len(qubits), pairs), len(pairs) > 4 * len(qubits)
    figure = new_figure(8, 8)
    axes = figure.add_subplot(aspect="equal")
    lines = LineCollection(list(places[pairs]), linewidths=0.4 if is_dense else 3.5, zorder=1)
    axes.add_collection(lines)
    size = min(420, 26_000 / len(qubits))
    dots = axes.scatter(
        places[:, 0], places[:, 1], s=size, edgecolors=GREY, linewidths=0.6, zorder=2
    )
    for qubit, (x, y) in zip(qubits, places, strict=True):
        style = {"ha": "center", "va": "center_baseline", "fontsize": 0.42 * size**0.5}
        axes.text(x, y, str(qubit.id), style)
    figures = (
        (dots, [sum(q.readout_error) / 2 for q in qubits], "Wistia", "Qubits: readout error"),
        (lines, [e.error or 0 for e in edges.values()], "viridis_r", "Edges: two-qubit error"),
    )
    for drawn, errors, colours, label in figures:
        if not (known := [error for error in errors if error]):
            drawn.set(**({"facecolor": "white"} if drawn is dots else {"color": GREY}))
            continue
        low, high = min(known) / 1.2, max(known) * 1.2
        drawn.set(array=np.maximum(errors, low), cmap=colours, norm=LogNorm(low, high))
        bar = figure.colorbar(drawn, location="bottom", shrink=0.7, aspect=40, pad=0.01)
        steps = (1, 2, 5) if high > 4 * low else range(1, 10)
        bar.set_ticks(known[:1] if min(known) == max(known) else LogLocator(subs=tuple(steps)))
        bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * error:.3g} %"))
        bar.ax.xaxis.set_minor_formatter(NullFormatter())
        bar.set_label(label)
    title = " ".join(filter(None, [device.vendor, device.name, device.date and f"({device.date})"]))
    title += f": {len(qubits)} live qubits, {len(pairs) or 'no'} live edges"
    axes.set_title(printable(title), parse_math=False)
    axes.set_axis_off()
    save_figure(figure, path)


def _places(count: int, pairs: Array) -> Array:
    """Documents give no coordinates, so qubits stand as far apart as the edges between them."""
    if len(pairs) in (0, count * (count - 1) // 2):
        turns = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.sin(turns), np.cos(turns)])
    hops = shortest_path(coo_array((np.ones(len(pairs)), pairs.T), (count, count)), directed=False)
    hops[np.isinf(hops)] = 0.7 * hops[np.isfinite(hops)].max() + 1
    # Classical scaling gives the outline, and stress majorisation evens out the edges.
    centred = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centred @ hops**2 @ centred / 2)
    places = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    places += np.random.default_rng(0).normal(0, 0.01, places.shape)
    weights = (1 - np.eye(count)) / np.maximum(hops, 1) ** 2
    spread = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_STEPS):
        pull = weights * hops / np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        places = spread @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return np.asarray(places)
