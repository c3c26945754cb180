"""What a benchmark runs: a family of circuits, each with a classical answer to compare with."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ketwise.core import Circuit, InputError
from ketwise.core.backend import check_circuit
from ketwise.core.checks import Array, check_array, check_integer, check_real
from ketwise.core.memory import require_memory


@dataclass(frozen=True)
class Task:
    """A circuit, and optionally a quantity that is the mean of `values` over its outcomes.

    Args:
        circuit: what runs.
        measures: the quantity, in a few words.
        values: a number for each outcome, or a mapping from bit strings that leaves out zeros.
        expected: the quantity's true value, found without running the circuit.
        as_written: run it with `optimize=false`, since a compiler could otherwise do its work.
        answers: true or false for each outcome, half of them each way. The fidelities are then
            those of this one bit, and give no credit for the rest.

    Example:
        >>> task = Task(Circuit(1).x(0), "probability of 1", values={"1": 1}, expected=1)
        >>> task.table().tolist()
        [0.0, 1.0]
    """

    circuit: Circuit
    measures: str = ""
    values: ArrayLike | Mapping[str, float] | None = None
    expected: float | None = None
    as_written: bool = False
    answers: ArrayLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "circuit", check_circuit(self.circuit))
        width = len(self.circuit.measured)
        if not isinstance(self.measures, str):
            raise InputError(f"measures must be text, got {self.measures!r}.")
        if self.answers is not None:
            answers = np.asarray(self.answers, bool)
            if answers.shape != (1 << width,) or 2 * answers.sum() != len(answers):
                raise InputError(
                    "answers must be true for half of the outcomes, and false for half."
                )
        if (self.values is None) != (self.expected is None):
            raise InputError("A Task takes both values and expected, or neither.")
        if self.values is None:
            return
        check_real(self.expected, "expected")
        if isinstance(self.values, Mapping):
            for bits, value in self.values.items():
                if not isinstance(bits, str) or len(bits) != width or bits.strip("01"):
                    raise InputError(f"The keys of values must be {width} bits, got {bits!r}.")
                check_real(value, f"values[{bits!r}]")
        elif len(self.table()) != 1 << width:
            raise InputError(f"values needs a number for each outcome of {width} measured qubits.")

    def scored(self, probabilities: Array) -> Array:
        """The distribution that fidelities are about."""
        if self.answers is None:
            return probabilities
        return np.bincount(np.asarray(self.answers, bool), probabilities)

    def table(self) -> Array:
        """`values`, with an entry for every outcome."""
        if not isinstance(self.values, Mapping):
            return check_array(np.asarray(self.values), "values", ndim=1, real=True)
        width = len(self.circuit.measured)
        require_memory(32 << width, f"Scoring {width} measured qubits", "Use a smaller size.")
        table = np.zeros(1 << width)
        for bits, value in self.values.items():
            table[int(bits, 2)] = value
        return table


@dataclass(frozen=True)
class Workload:
    """Tasks of growing size. `build(size)` gives one or a list of them, the same every time.

    Pass it to `benchmark`. To offer it to `ketwise bench`, return it in a list from a plugin's
    hook `ketwise_workloads`, as below, and name that module in the entry-point group "ketwise".

    Example:
        >>> from ketwise.bench import benchmark
        >>> from ketwise.core import hookimpl
        >>> def flips(size):
        ...     circuit = Circuit(size)
        ...     for qubit in range(size):
        ...         circuit.x(qubit)
        ...     return Task(circuit, "probability of all ones", {"1" * size: 1}, expected=1)
        >>> @hookimpl
        ... def ketwise_workloads():
        ...     return [Workload("flips", flips, sizes=[2, 4])]
        >>> records = benchmark("local", ketwise_workloads(), noise=0, seed=1)
        >>> [(record.size, record.task_error) for record in records]
        [(2, 0.0), (4, 0.0)]
    """

    name: str
    build: Callable[[int], Task | Sequence[Task]]
    sizes: Sequence[int]  # those that run unless the user names others

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name or not callable(self.build):
            raise InputError("A Workload takes a name, a function from size to Task, and sizes.")
        object.__setattr__(self, "sizes", check_sizes(self.sizes))


def check_sizes(sizes: Sequence[int]) -> tuple[int, ...]:
    if not np.iterable(sizes) or not (listed := list(sizes)):
        raise InputError(f"sizes must list at least one whole number, got {sizes!r}.")
    return tuple(sorted({check_integer(size, "A size", 1) for size in listed}))
