"""What every language's reader fills in: operations and measurements, within the limits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ketwise.adapters.importing.bits import Address, Bits
from ketwise.adapters.importing.limits import check_distinct, check_size, check_width
from ketwise.adapters.importing.logic import ALWAYS, NEVER, Logic, Test
from ketwise.adapters.importing.measurements import Step, as_operations, postponed
from ketwise.adapters.importing.parameters import Parameters
from ketwise.core.circuit import Circuit
from ketwise.core.dynamic import Read
from ketwise.core.errors import InputError
from ketwise.core.foreign import PURPOSE
from ketwise.core.gates import Reset, X
from ketwise.core.operation import Operation


class Assembly:
    """Without `num_qubits`, the qubits in use are renumbered from 0, in the same order."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.num_qubits: int | None = None
        self.result_size: int | None = None  # if the result is only the first bits
        self.line: int | None = None  # the one being read, for errors
        self.warnings: dict[str, int | None] = {}  # each with the first line that earned it
        self.logic = Logic()
        self.bits = Bits(self.logic)
        self.guard: Test = ALWAYS  # the shots that reach what is being read
        self.steps: list[Step] = []
        self._last: dict[int, Operation] = {}  # the gate on each qubit
        self._inverted: dict[int, Operation] = {}  # an X straight before a measurement into a bit
        self._restoring: set[int] = set()  # the steps that undo such an X
        self._named: set[int] = set()
        self._spent = self._gates = self._reads = 0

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
        guard, copies = self.guard, len(self.logic.cases(self.guard))
        for local in block:
            op = local.moved(qubits)
            if isinstance(op.gate, Reset) and op.targets[0] not in self._last:
                continue
            # Cirq inverts a bit by X, measure, X. No bit need see the second X.
            if self._inverted and guard == ALWAYS and _is_flip(op):
                qubit = op.targets[0]
                if self._inverted.get(qubit, op) is self._last.get(qubit):
                    self._restoring.add(len(self.steps))
            self.steps.append((guard, op))
            self._last.update(dict.fromkeys(op.qubits, op))
            self._gates += copies
        check_size(self._gates)

    def measure(self, qubit: int, bit: Address | None) -> None:
        self._named.add(qubit)
        self._reads += len(self.logic.cases(self.guard))
        check_size(self._reads)
        cell = self.bits.write("discarded" if bit is None else bit, self.guard)
        self.steps.append((self.guard, Operation(Read(cell), (qubit,))))
        if isinstance(bit, int) and qubit in self._last and _is_flip(self._last[qubit]):
            self._inverted[qubit] = self._last[qubit]

    def branches(self, tests: Sequence[Test]) -> Iterator[int]:
        """The index of each branch that some shot can take, while the caller reads its body.

        A shot takes the first whose test holds. All are tested before any body runs.
        """
        outer = rest = self.guard
        guards = []
        for test in tests:
            guards.append(self.logic.both(rest, test))
            rest = self.logic.both(rest, self.logic.negated(test))
        for index, guard in enumerate(guards):
            if guard != NEVER:
                self.guard = guard
                yield index
        self.guard = outer

    @property
    def used(self) -> list[int]:
        return sorted(self._named)

    def circuit(self) -> Circuit:
        self.line = None
        used = self.used if self.num_qubits is None else list(range(self.num_qubits))
        if not used:
            raise InputError("no qubits found. Give a circuit in OpenQASM 2, OpenQASM 3 or Quil.")
        keeps_numbers, state_only = PURPOSE.get()
        if keeps_numbers:
            check_width(used[-1] + 1)
            used = list(range(used[-1] + 1))
        result = [] if state_only else [self._cell_of(bit, used) for bit in self._result_bits()]
        check_width(len(used))
        steps, last = postponed(self.steps, result, self._restoring, self.logic)
        place, names = {qubit: index for index, qubit in enumerate(used)}, self.bits.names
        if used[-1] >= len(used):
            steps = [(guard, op.moved(place)) for guard, op in steps]
        measured = tuple(place[last[cell]] if cell in last else names[cell] for cell in result)
        read = dict.fromkeys(names[op.gate.bit] for _, op in steps if isinstance(op.gate, Read))
        return Circuit._of(len(used), as_operations(steps, names, self.logic), measured, (*read,))

    def _result_bits(self) -> list[int]:
        if self.result_size is None:
            return self.bits.written
        if not 0 < self.result_size <= len(self.bits.labels):
            raise InputError(
                f"a comment says that the result is the first {self.result_size} bit(s), but "
                f"{len(self.bits.labels)} are declared. Correct the comment, or remove it."
            )
        return list(self.bits.labels)[: self.result_size]

    def _cell_of(self, bit: int, qubits: list[int]) -> int:
        """Where no one cell holds the bit's value, it is copied to a new qubit, and measured."""
        (value,) = self.bits.word([bit])
        if (cell := self.logic.only_cell(value)) is not None:
            return cell
        qubits.append(qubits[-1] + 1)
        self.guard = ALWAYS
        for _ in self.branches([value]):
            self.add([Operation(X, (0,))], qubits[-1:])
        self.measure(qubits[-1], bit)
        return self._cell_of(bit, qubits)


def _is_flip(op: Operation) -> bool:
    return op.gate == X and not op.controls
