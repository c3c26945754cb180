"""What a backend returns for one circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from heapq import nlargest
from itertools import compress
from operator import not_
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ketwise.core import display
from ketwise.core.checks import Array, check_integer, qubits_for
from ketwise.core.errors import InputError, warn
from ketwise.core.exposure import Exposure
from ketwise.core.memory import require_memory
from ketwise.core.pickles import Stored
from ketwise.core.text import count

_TABLES = ("_probabilities", "_counts", "_tallies")
_UNSEEN = 1e-12  # a probability that is rounding error


class Sample(Protocol):
    """Something measured, whose sampling error is independent of every other's."""

    def _variance(self, slopes: Array) -> Any:
        """The variance of an estimate that has these slopes in what was measured."""


class Result(Stored):
    """The outcomes of the measured qubits: exact probabilities, or counts from `shots` runs.

    Outcome j is the bit string of j, with the first measured qubit leftmost.

    Attributes:
        num_bits: The length of an outcome.
        shots: The number of samples, or None when exact.

    Examples:
        >>> result = Result.from_counts({"00": 75, "10": 25})
        >>> result.probabilities.tolist()
        [0.75, 0.0, 0.25, 0.0]
    """

    _renamed: ClassVar = {name: f"_{name}" for name in ("probabilities", "counts", "exposure")}
    _exposure: Exposure | None = None  # on a noisy backend

    def __init__(self, probabilities: ArrayLike) -> None:
        """An exact result."""
        self._probabilities: Array | None = np.asarray(probabilities, dtype=float)
        self._counts: dict[str, int] | None = None
        self._tallies: Array | None = None
        self.num_bits = qubits_for(len(self._probabilities), "the probabilities")
        self.shots: int | None = None

    @classmethod
    def from_counts(cls, counts: Mapping[str, int]) -> Result:
        """A sampled result, from the number of shots that gave each bit string."""
        seen = {bits: int(n) for bits, n in sorted(counts.items()) if n}
        valid = all(n > 0 and not bits.strip("01") for bits, n in seen.items())
        if not valid or len({len(bits) for bits in seen}) != 1:
            raise InputError("Counts must map bit strings of one length to numbers of shots.")
        result = cls([1.0])
        result._probabilities, result._counts = None, seen
        result.num_bits, result.shots = len(next(iter(seen))), sum(seen.values())
        return result

    def sample(self, shots: int, rng: np.random.Generator) -> Result:
        """Draw `shots` outcomes from these probabilities."""
        # Rounding keeps a seed's counts the same where simulators differ in the last digits.
        # It must stay well below one shot.
        weights = np.round(np.maximum(self.probabilities, 0), max(15, len(str(shots)) + 2))
        tallies = rng.multinomial(shots, weights / weights.sum())
        result = Result(tallies / shots)
        result._tallies, result.shots = tallies, shots
        return result

    @property
    def counts(self) -> dict[str, int] | None:
        """How often each outcome was seen; None when exact."""
        if self._counts is None and self._tallies is not None:
            seen = np.flatnonzero(self._tallies)
            self._counts = {f"{j:0{self.num_bits}b}": int(self._tallies[j]) for j in seen}
        return self._counts

    @property
    def probabilities(self) -> Array:
        """The probability of every outcome; with shots, its observed frequency."""
        if self._probabilities is None:
            what = f"A probability for each outcome of {self.num_bits} qubits"
            require_memory(8 << self.num_bits, what, "Use .counts, or measure fewer qubits.")
            self._probabilities = np.zeros(1 << self.num_bits)
            for bits, seen in (self._counts or {}).items():
                self._probabilities[int(bits, 2)] = seen
            self._probabilities /= self._probabilities.sum()
        return self._probabilities

    def expectation(self, values: ArrayLike) -> tuple[Any, Any]:
        """The mean of `values[..., outcome]` and its standard error, which is 0 when exact.

        Give one value for each outcome. Several rows of values give a mean each. A matrix that
        looks like an operator gets a warning; for Pauli sums, use `ketwise.algorithms.estimate`.

        Examples:
            >>> mean, stderr = Result.from_counts({"0": 75, "1": 25}).expectation([1, -1])
            >>> print(f"{mean:.2f} +- {stderr:.2f}")
            0.50 +- 0.09
        """
        return _joint([(self, values)])

    def plot(self, ax: Any = None, most: int = 32) -> Any:
        """Draw the `most` likeliest outcomes as bars. Returns Matplotlib's axes."""
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(6.4, 3.6), layout="constrained")
        shown, total = self._likeliest(check_integer(most, "most", 1))
        outcomes = sorted(shown)
        ax.bar(outcomes, [shown[bits] for bits in outcomes], color="#1f5fa8")
        ax.tick_params(axis="x", labelrotation=90 * (len(outcomes) * (self.num_bits + 1) > 50))
        some = f" (the likeliest {len(shown)} of {total:,})" * (total > len(shown))
        ax.set(xlabel=f"Outcome{some}", ylabel="Probability", title=self._described())
        return ax

    def _likeliest(self, most: int) -> tuple[dict[str, float], int]:
        """Those outcomes with their probabilities, and the number of all that can occur."""
        if self._probabilities is None and self._counts and self.shots:
            seen = nlargest(most, self._counts.items(), key=lambda item: item[1])
            return {bits: n / self.shots for bits, n in seen}, len(self._counts)
        sizes = np.abs(self.probabilities)
        possible = np.flatnonzero(sizes > _UNSEEN)
        top = possible[np.argsort(-np.round(sizes[possible], 12), kind="stable")[:most]]
        return {f"{j:0{self.num_bits}b}": float(self.probabilities[j]) for j in top}, len(possible)

    def _described(self) -> str:
        kind = "Exact probabilities" if self.shots is None else count(self.shots, "shot")
        methods = self._exposure.mitigation if self._exposure else ()
        return f"{kind} of {count(self.num_bits, 'bit')}" + ", mitigated" * bool(methods)

    def _repr_html_(self) -> str:
        shown, total = self._likeliest(display.MOST_ROWS)
        counts, largest = self.counts, max(shown.values(), default=1)
        rows = [(b, p, *([counts.get(b, 0)] if counts else [])) for b, p in shown.items()]
        header = ["Outcome", "Probability", *["Count"] * bool(counts)]
        caption = f"{self._described()}. {self._exposure or ''}"
        return display.table(caption, header, rows, total, [p / largest for p in shown.values()])

    def _slopes(self, table: Array) -> Iterator[tuple[Sample, Array]]:
        """How `table @ probabilities` moves with each sample that it rests on."""
        yield self, table

    def _variance(self, slopes: Array) -> Any:
        if self.shots is None:
            return 0.0
        deviations = slopes - np.expand_dims(slopes @ self.probabilities, -1)
        return deviations**2 @ self.probabilities / max(self.shots - 1, 1)

    def _table(self, values: ArrayLike) -> Array:
        try:
            table = np.asarray(values).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputError(
                "Give an array of real numbers, a value for each outcome; not an operator."
            ) from None
        if table.shape[-1:] != (1 << self.num_bits,):
            raise InputError(
                f"Give a value for each of the {1 << self.num_bits} outcomes, got {table.shape}."
            )
        return table

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _TABLES}
        state["exposure"] = state.pop("_exposure", None)
        exact = self.shots is None
        return state | ({"probabilities": self.probabilities} if exact else {"counts": self.counts})

    def __setstate__(self, state: dict[str, Any]) -> None:
        for table in _TABLES:
            vars(self).setdefault(table, None)
        super().__setstate__(state)

    def __repr__(self) -> str:
        kind = "exact" if self.shots is None else f"{self.shots} shots"
        return f"<Result: {self.num_bits} measured qubits, {kind}>"


def joint_expectation(results: Iterable[Result], values: Iterable[ArrayLike]) -> tuple[Any, Any]:
    """The sum of each result's `expectation` of its own values, and that sum's standard error.

    Mitigated results of one batch share their readout calibration, so their errors are not
    independent. This takes that into account, as adding up their variances would not.

    Examples:
        >>> results = [Result.from_counts({"0": 75, "1": 25}), Result([0.0, 1.0])]
        >>> total, stderr = joint_expectation(results, [[1, -1], [0, 2]])
        >>> print(f"{total:.2f} +- {stderr:.2f}")
        2.50 +- 0.09
    """
    pairs = list(zip(results, values, strict=True))
    # A subclass with an `expectation` of its own is taken at its word, and as independent.
    ours = [type(result).expectation is Result.expectation for result, _ in pairs]
    total, stderr = _joint(compress(pairs, ours))
    for result, own in compress(pairs, map(not_, ours)):
        mean, error = result.expectation(own)
        total, stderr = total + mean, np.hypot(stderr, error)
    return total, stderr


def _joint(pairs: Iterable[tuple[Result, ArrayLike]]) -> tuple[Any, Any]:
    total: Any = 0.0
    slopes: dict[int, tuple[Sample, Array]] = {}
    for result, own in pairs:
        if _looks_like_an_operator(table := result._table(own)):
            warn(
                f"expectation took each row of this matrix of shape {table.shape} as a value "
                "for each outcome, and gives a mean for each row. That is not an "
                "operator's expectation: for that, rotate into the operator's eigenbasis before "
                "measuring, and pass its eigenvalues. If you meant the rows, pass them one by one."
            )
        total = total + table @ result.probabilities
        for sample, slope in result._slopes(table):
            earlier = slopes.get(id(sample))
            slopes[id(sample)] = sample, slope if earlier is None else earlier[1] + slope
    variance = sum((sample._variance(slope) for sample, slope in slopes.values()), 0 * abs(total))
    return total, np.sqrt(variance)


def _looks_like_an_operator(table: Array) -> bool:
    """Symmetric, as an observable is. The identity is the usual way to ask for every outcome."""
    if table.ndim < 2 or table.shape[-2] != table.shape[-1]:
        return False
    symmetric = np.allclose(table, np.swapaxes(table, -1, -2))
    return symmetric and not np.array_equal(table, np.eye(table.shape[-1]))
