"""What every language's reader fills in: operations and measurements, within the limits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ketwise.core.circuit import MAX_NESTING, MAX_QUBITS, Circuit
from ketwise.core.errors import CapacityError, InputError, UnsupportedError
from ketwise.core.gates import Reset, X
from ketwise.core.operation import Operation

MAX_OPERATIONS = 1_000_000

CONDITION = "A circuit cannot branch on a measurement; use a controlled gate and measure last."
DELAY = "A circuit has no timing; remove it."
FREE = "Give every parameter a value first."
NOISE = "Remove it, and set the noise in the backend's options."


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise CapacityError(f"over the limit of {limit:,} {what}. Use a smaller circuit.")


def check_size(count: int) -> None:
    check_limit(count, MAX_OPERATIONS, "operations after expansion")


def check_depth(depth: int) -> None:
    check_limit(depth, MAX_NESTING, "nested definitions")


def check_width(count: int) -> None:
    check_limit(count, MAX_QUBITS, "qubits or bits")


def refusal(what: str, advice: str = "Remove it.") -> UnsupportedError:
    return UnsupportedError(f"{what} is not supported. {advice}")


class Assembly:
    """Without `num_qubits`, the qubits in use are renumbered from 0, in the same order."""

    def __init__(self) -> None:
        self.num_qubits: int | None = None
        self.line: int | None = None  # the one being read, for errors
        self.warnings: dict[str, int | None] = {}  # each with the first line that earned it
        self.operations: list[Operation] = []
        self.bits: dict[int, int] = {}  # the qubit that each records
        self._measured: set[int] = set()
        self._last: dict[int, Operation] = {}  # on each qubit
        self._inverted: set[int] = set()  # measured into a bit straight after an X
        self._restored: set[int] = set()  # and flipped back since
        self._named: set[int] = set()
        self._spent = 0

    def spend(self, operations: int) -> None:
        """Count work before it is done."""
        self._spent += operations
        check_size(self._spent)

    def warn(self, message: str) -> None:
        self.warnings.setdefault(message, self.line)

    def add(self, block: Iterable[Operation], qubits: Sequence[int]) -> None:
        """Apply `block`, with its qubit i on `qubits[i]`."""
        check_distinct(qubits)
        self._named.update(qubits)
        for local in block:
            op = local.moved(qubits)
            if late := self._measured.intersection(op.qubits):
                # Cirq inverts a bit by X, measure, X. No bit sees the second X.
                if _is_flip(op) and late <= self._inverted and not late <= self._restored:
                    self._restored |= late
                    continue
                raise refusal(
                    f"{op.name} after the measurement of qubit {min(late)}",
                    "Measure each qubit last.",
                )
            if not isinstance(op.gate, Reset) or op.targets[0] in self._last:
                self.operations.append(op)
                self._last.update(dict.fromkeys(op.qubits, op))
        check_size(len(self.operations))

    def measure(self, qubit: int, bit: int | None) -> None:
        if bit is not None:
            if qubit in self._restored or (qubit in self._measured and self.bits.get(bit) != qubit):
                raise refusal(f"a second measurement of qubit {qubit}", "Measure it once.")
            self.bits[bit] = qubit
            if qubit in self._last and _is_flip(self._last[qubit]):
                self._inverted.add(qubit)
        self._measured.add(qubit)

    @property
    def used(self) -> list[int]:
        return sorted(self._named | self._measured)

    def circuit(self) -> Circuit:
        self.line = None
        used = self.used if self.num_qubits is None else range(self.num_qubits)
        if not used:
            raise InputError("no qubits found. Give a circuit in OpenQASM 2, OpenQASM 3 or Quil.")
        check_width(len(used))
        place = {qubit: index for index, qubit in enumerate(used)}
        operations = self.operations
        if used[-1] >= len(used):
            operations = [op.moved(place) for op in operations]
        measured = tuple(place[qubit] for _, qubit in sorted(self.bits.items()))
        return Circuit._of(len(used), operations, measured)


def _is_flip(op: Operation) -> bool:
    return op.gate == X and not op.controls


def check_distinct(qubits: Sequence[int]) -> None:
    if len(set(qubits)) < len(qubits):
        raise InputError("a gate got the same qubit twice. Give it different qubits.")
