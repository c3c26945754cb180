"""A scikit-learn kernel whose values are measured on a backend."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_random_state

from ketwise.algorithms._estimators import SEED_LIMIT, as_input_error
from ketwise.algorithms._inputs import Floats, as_rows, qubits_to_hold, unmeasured
from ketwise.algorithms._kernels.definite import Gram
from ketwise.algorithms._kernels.kernels import as_pair
from ketwise.algorithms._kernels.overlaps import fidelities, overlap_circuit
from ketwise.algorithms._neuron.circuits import superposition
from ketwise.core import Backend, Circuit, InputError, get_backend
from ketwise.core.checks import check_shots
from ketwise.core.fingerprints import fingerprint
from ketwise.core.memory import require_memory
from ketwise.core.pickles import Stored

_BYTES_PER_PAIR = 400


@dataclass
class _Memory:
    """What was measured under `settings`. A state is known by its circuit's fingerprint, so a
    feature map that changes is measured again."""

    settings: tuple[Any, ...] = ()
    values: dict[tuple[str, str], float] = field(default_factory=dict)
    last: tuple[list[str], Gram] | None = None

    def has(self, a: str, b: str) -> bool:
        return a == b or _key(a, b) in self.values

    def has_all(self, states: list[str]) -> bool:
        return len(states) > 1 and all(self.has(*pair) for pair in combinations(states, 2))

    def gram(self, states: list[str]) -> Gram:
        if (last := self.last) is None or last[0] != states:
            between = [self.values[_key(*pair)] for pair in combinations(states, 2)]
            self.last = last = states, Gram.nearest(squareform(between) + np.eye(len(states)))
        return last[1]

    def crossed(self, rows: list[str], columns: list[str]) -> Floats:
        """Consistent with the matrix of the columns, or else of the rows, if that is known."""
        if not (known := self.has_all(columns)) and self.has_all(rows):
            return self.crossed(columns, rows).T
        table = np.array([[self.values.get(_key(a, b), 1.0) for b in columns] for a in rows])
        if not known:
            return table
        gram, place = self.gram(columns), {state: i for i, state in enumerate(columns)}
        table = gram.bordering(table)
        for i, state in enumerate(rows):
            if state in place:
                table[i] = gram.matrix[place[state]]
        return table


class FidelityKernel(Stored, Kernel):  # type: ignore[misc]
    """k(x, y) = |<y|x>|^2, the fidelity of the states that a feature map gives two rows.

    Each value is the chance of measuring 0...0 after the circuit of x and the inverse of that of
    y. It is a scikit-learn kernel without hyperparameters, for `SVC(kernel=...)` and any GP.

    **Cost.** Each pair of different states is measured once, and equal states have the value 1
    without a circuit. The kernel, its clones and its pickles remember the values until `backend`,
    `shots` or `random_state` changes. A call is one batch, which a free backend splits beyond
    65,536 circuits or 2^24 outcomes. To measure afresh, make a new kernel. A GP with `neighbors`
    calls the kernel for each row; to spare a paid backend those many batches, call `kernel(X)` on
    the training rows first.

    **Repair.** Shots and noise can give a measured matrix negative eigenvalues. `kernel(X)` and
    `kernel(X, X)` return the nearest positive semidefinite matrix with ones on its diagonal. The
    true matrix is one of those, so this never increases the sum of squared errors.

    Once all pairs of X are measured, `kernel(new, X)` moves each new row as little as it must to
    extend that matrix, so a GP's variance is not negative. This holds for each new row alone, and
    not for their joint covariance. Exact values are left as they are.

    Args:
        feature_map: a function from a row, as a NumPy vector, to a circuit without reads or
            resets. Its `measure` is left out. The default is the neuron's encoding: the features
            are phases in radians, padded with zeros to 2^n of them on n qubits. A constant added
            to all the phases changes nothing, so put `NeuronEncoder` first, which scales the
            features and adds a reference.
        backend: a config string or a `Backend`.
        shots: for each pair. None gives exact values.
        random_state: seeds the shots.

    Warns:
        NoiseWarning: noise may move a value by 0.1.
        KetwiseWarning: a device's compiler multiplies the two circuits together, as it does for
            maps on two qubits or without entangling gates. The option optimize=false stops it.

    >>> kernel = FidelityKernel(lambda row: Circuit(1).ry(row[0], 0))
    >>> kernel([[0], [np.pi / 2]]).round(3)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """

    def __init__(
        self,
        feature_map: Callable[[Floats], Any] | None = None,
        backend: str | Backend = "local",
        shots: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.feature_map = feature_map
        self.backend = backend
        self.shots = shots
        self.random_state = random_state
        self._memory = _Memory()

    def __call__(
        self, X: ArrayLike, Y: ArrayLike | None = None, eval_gradient: bool = False
    ) -> Any:
        """K(X, Y), of shape (len(X), len(Y)); with `eval_gradient`, also an empty gradient."""
        left, right = as_pair(X, Y, eval_gradient)
        what = f"A kernel between {len(left):,} and {len(right):,} rows"
        require_memory(_BYTES_PER_PAIR * len(left) * len(right), what, "Use fewer rows.")
        states: dict[str, Circuit] = {}
        rows, row_places = self._distinct(left, states)
        columns, column_places = (
            (rows, row_places) if np.array_equal(left, right) else self._distinct(right, states)
        )
        memory = self._current_memory()
        self._measure(product(rows, columns), states, memory)
        if not rows or not columns:
            table = np.zeros((len(rows), len(columns)))
        else:
            table = memory.gram(rows).matrix if rows == columns else memory.crossed(rows, columns)
        kernel = table[np.ix_(row_places, column_places)]
        return (kernel, np.empty((*kernel.shape, 0))) if eval_gradient else kernel

    def diag(self, X: ArrayLike) -> Floats:
        """Ones. No circuit runs."""
        return np.ones(len(as_rows(X, "X")))

    def is_stationary(self) -> bool:
        """The default feature map's kernel depends only on x - y."""
        return self.feature_map is None

    def circuit(self, x: ArrayLike, y: ArrayLike) -> Circuit:
        """The circuit whose chance of 0...0 is k(x, y), for two single rows.

        >>> FidelityKernel().circuit([0, 1, 2, 3], [0, 0, 0, 1]).num_qubits
        2
        """
        left, right = as_pair(x, y, eval_gradient=False)
        if len(left) != 1 or len(right) != 1:
            raise InputError(f"circuit takes one row each, but got {len(left)} and {len(right)}.")
        first, second = self._state(left[0]), self._state(right[0])
        _require_same_width(first, second)
        return overlap_circuit((first, second.inverse()))

    def __sklearn_clone__(self) -> Self:
        """A GP clones its kernel at every step of tuning, and must not pay again each time."""
        twin = type(self)(**self.get_params())
        twin._memory = self._current_memory()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        del state["_memory"]
        return state | {"measured": self._current_memory().values}

    def __setstate__(self, state: dict[str, Any]) -> None:
        values = state.pop("measured")
        super().__setstate__(state)
        self._memory = _Memory(self._settings(), values)

    def __repr__(self) -> str:
        shown = [f"backend={self.backend!r}"] * (self.backend != "local")
        if self.feature_map is not None:
            shown.insert(0, getattr(self.feature_map, "__name__", repr(self.feature_map)))
        for name in ("shots", "random_state"):
            if (value := getattr(self, name)) is not None:
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _settings(self) -> tuple[Any, ...]:
        return self.backend, self.shots, self.random_state

    def _current_memory(self) -> _Memory:
        if self._memory.settings != self._settings():
            self._memory = _Memory(self._settings())
        return self._memory

    def _distinct(self, rows: Floats, states: dict[str, Circuit]) -> tuple[list[str], list[int]]:
        """The rows' different states, and each row's place among those. Adds them to `states`."""
        place: dict[str, int] = {}
        places = []
        for row in rows:
            circuit = self._state(row)
            states.setdefault(name := fingerprint(circuit), circuit)
            _require_same_width(next(iter(states.values())), circuit)
            places.append(place.setdefault(name, len(place)))
        return list(place), places

    def _state(self, row: Floats) -> Circuit:
        if self.feature_map is None:
            qubits = qubits_to_hold(len(row))
            phases = np.pad(row, (0, 2**qubits - len(row)))
            return superposition(qubits, False).copy().diagonal(phases, range(qubits))
        if not callable(self.feature_map):
            raise InputError(
                "feature_map must be a function from a row to a circuit, such as lambda row: "
                f"Circuit(1).ry(row[0], 0); got {type(self.feature_map).__name__}."
            )
        made = self.feature_map(row.copy())
        try:
            circuit = unmeasured(made)
        except InputError as error:
            error.prefix("feature_map must return a circuit. ")
            raise
        if not all(op.gate.is_unitary for op in circuit.operations):
            raise InputError(
                "The kernel runs feature_map's circuit backwards, which a reset, `read` or `when` "
                "does not allow. Use controlled gates in their place."
            )
        return circuit

    def _measure(
        self, wanted: Iterable[tuple[str, str]], states: dict[str, Circuit], memory: _Memory
    ) -> None:
        backend, shots = get_backend(self.backend), check_shots(self.shots)
        with as_input_error():
            random = check_random_state(self.random_state)
        missing = {_key(a, b): (a, b) for a, b in wanted if not memory.has(a, b)}
        if not missing:
            return
        undone = {name: circuit.inverse() for name, circuit in states.items()}
        pairs = [(states[a], undone[b]) for a, b in missing.values()]
        # The count sets each call's shots apart from those of the calls before it.
        rng = np.random.default_rng([random.randint(SEED_LIMIT), len(memory.values)])
        memory.values.update(zip(missing, fidelities(pairs, backend, shots, rng), strict=True))


def _key(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a < b else (b, a)


def _require_same_width(first: Circuit, second: Circuit) -> None:
    if first.num_qubits != second.num_qubits:
        raise InputError(
            f"feature_map gave one row {first.num_qubits} qubit(s) and another "
            f"{second.num_qubits}. Give every row's circuit the same number."
        )
