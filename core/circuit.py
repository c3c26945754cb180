"""The circuit builder. It checks every argument, so that later stages need not."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ketwise.core.checks import Array, check_array, check_integer, check_real, qubits_for
from ketwise.core.deferring import deferred
from ketwise.core.display import preformatted
from ketwise.core.drawing import draw
from ketwise.core.dynamic import Read, When, bits_read
from ketwise.core.errors import CapacityError, InputError
from ketwise.core.foreign import Purpose, convert
from ketwise.core.gates import FIXED, RESET, Diagonal, Multiplexed, Named, Unitary
from ketwise.core.memory import require_memory
from ketwise.core.operation import Gate, Operation, Qubits, inverted, product
from ketwise.core.pickles import Stored
from ketwise.core.structured import Evolve, Fourier, Hamiltonian, Prepare, Repeat

MAX_QUBITS = 100_000
MAX_NESTING = 32

QubitList = Iterable[int] | int


class Circuit(Stored):
    """Operations on `num_qubits` qubits that start in 0. Builder methods chain.

    The first listed qubit is always the most significant bit and the leftmost character.

    Every unitary operation takes `controls`, a list of qubits that must all be 1. Global phase is
    kept, since it shows under control. There are no symbolic parameters: a sweep is a batch.

    Examples:
        >>> bell = Circuit(2).h(0).cx(0, 1)
        >>> [operation.name for operation in bell.operations]
        ['h', 'cx']
        >>> Circuit(3).x(2, controls=[0, 1]).operations[0].name
        'ccx'
    """

    _renamed: ClassVar = {"operations": "_operations", "measured": "_measured", "bits": "_bits"}
    _bits: tuple[str, ...] = ()

    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = check_integer(num_qubits, "The number of qubits", minimum=1)
        if self.num_qubits > MAX_QUBITS:
            raise CapacityError(f"A circuit is limited to {MAX_QUBITS:,} qubits, got {num_qubits}.")
        self._operations: list[Operation] = []
        self._measured: tuple[Any, ...] = ()

    @classmethod
    def _of(
        cls,
        num_qubits: int,
        operations: Iterable[Operation],
        measured: tuple[Any, ...] = (),
        bits: tuple[str, ...] = (),
    ) -> Self:
        """A circuit from parts that are known to be valid."""
        circuit = cls(num_qubits)
        circuit._operations = list(operations)
        circuit._measured = measured
        if bits:
            circuit._bits = bits
        return circuit

    @property
    def operations(self) -> tuple[Operation, ...]:
        """The immutable operations, in the order in which they act."""
        return tuple(self._operations)

    @property
    def measured(self) -> tuple[Any, ...]:
        """What results are about, in order: all the qubits, or what `measure` chose."""
        return self._measured or tuple(range(self.num_qubits))

    @property
    def bits(self) -> tuple[str, ...]:
        """The names of the bits that `read` writes."""
        return self._bits

    def h(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """The Hadamard gate."""
        return self._add_single(FIXED["h"], qubit, controls)

    def x(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """Pauli X."""
        return self._add_single(FIXED["x"], qubit, controls)

    def y(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """Pauli Y."""
        return self._add_single(FIXED["y"], qubit, controls)

    def z(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """Pauli Z."""
        return self._add_single(FIXED["z"], qubit, controls)

    def s(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """diag(1, i)."""
        return self._add_single(FIXED["s"], qubit, controls)

    def sdg(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """The inverse of `s`."""
        return self._add_single(FIXED["sdg"], qubit, controls)

    def t(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """diag(1, exp(i pi / 4))."""
        return self._add_single(FIXED["t"], qubit, controls)

    def tdg(self, qubit: int, *, controls: QubitList = ()) -> Self:
        """The inverse of `t`."""
        return self._add_single(FIXED["tdg"], qubit, controls)

    def rx(self, angle: float, qubit: int, *, controls: QubitList = ()) -> Self:
        """exp(-i angle X / 2)."""
        return self._add_single(Named("rx", check_real(angle, "rx's angle")), qubit, controls)

    def ry(self, angle: float, qubit: int, *, controls: QubitList = ()) -> Self:
        """exp(-i angle Y / 2)."""
        return self._add_single(Named("ry", check_real(angle, "ry's angle")), qubit, controls)

    def rz(self, angle: float, qubit: int, *, controls: QubitList = ()) -> Self:
        """diag(exp(-i angle / 2), exp(i angle / 2))."""
        return self._add_single(Named("rz", check_real(angle, "rz's angle")), qubit, controls)

    def phase(self, angle: float, qubit: int, *, controls: QubitList = ()) -> Self:
        """diag(1, exp(i angle))."""
        gate = Named("phase", check_real(angle, "phase's angle"))
        return self._add_single(gate, qubit, controls)

    def cx(self, a: int, b: int, *, controls: QubitList = ()) -> Self:
        """X on `b` where `a` is 1."""
        return self._add_single(FIXED["x"], b, (*_listed(controls), a))

    def cz(self, a: int, b: int, *, controls: QubitList = ()) -> Self:
        """Z on `b` where `a` is 1."""
        return self._add_single(FIXED["z"], b, (*_listed(controls), a))

    def swap(self, a: int, b: int, *, controls: QubitList = ()) -> Self:
        """Exchange the states of two qubits."""
        return self.add(FIXED["swap"], (a, b), controls=controls)

    def unitary(self, matrix: ArrayLike, qubits: QubitList, *, controls: QubitList = ()) -> Self:
        """Apply any unitary matrix. The first of `qubits` is its most significant bit."""
        entries = check_array(matrix, "unitary's matrix", ndim=2)
        size = len(entries)
        if entries.shape[1] != size:
            raise InputError(f"unitary takes a square matrix, got shape {entries.shape}.")
        qubits_for(size, "unitary's matrix")
        defect = np.abs(entries.conj().T @ entries - np.eye(size)).max()
        if not defect <= 1e-8:  # NaN after an overflow
            raise InputError(
                f"unitary's matrix is not unitary: U^dagger U is off the identity by {defect:.1e}."
                " Give it in double precision, or take the factor U of scipy.linalg.polar."
            )
        return self.add(Unitary(entries), qubits, controls=controls)

    def diagonal(self, phases: ArrayLike, qubits: QubitList, *, controls: QubitList = ()) -> Self:
        """Multiply basis state j by exp(i phases[j]). With no qubits, a global phase."""
        angles = check_array(phases, "diagonal's phases (in radians)", ndim=1, real=True)
        qubits_for(len(angles), "diagonal's phases")
        return self.add(Diagonal(angles), qubits, controls=controls)

    def multiplexed_ry(
        self, angles: ArrayLike, selects: QubitList, target: int, *, controls: QubitList = ()
    ) -> Self:
        """RY(angles[j]) on `target` where `selects` hold j."""
        table = check_array(angles, "multiplexed_ry's angles", ndim=1, real=True)
        qubits_for(len(table), "multiplexed_ry's angles")
        return self.add(Multiplexed("y", table), (*_listed(selects), target), controls=controls)

    def qft(self, qubits: QubitList, *, inverse: bool = False, controls: QubitList = ()) -> Self:
        """|j> -> sum over k of exp(2 pi i j k / N) |k> / sqrt(N)."""
        targets = _listed(qubits)
        if not targets:
            raise InputError("qft takes at least one qubit, got none.")
        return self.add(Fourier(len(targets), bool(inverse)), targets, controls=controls)

    def prepare(self, vector: ArrayLike, qubits: QubitList, *, controls: QubitList = ()) -> Self:
        """Take `qubits` from 0...0 to `vector`, which is normalised first.

        As gates, this is a tree of RY rotations and then phases.
        """
        amplitudes = check_array(vector, "prepare's vector", ndim=1)
        if not qubits_for(len(amplitudes), "prepare's vector") or not amplitudes.any():
            raise InputError("prepare takes at least two amplitudes, not all zero.")
        parts = amplitudes.view(float)  # scaled as real numbers, so that nothing overflows
        amplitudes = (parts / np.abs(parts).max()).view(amplitudes.dtype)
        amplitudes /= np.linalg.norm(amplitudes)
        amplitudes.flags.writeable = False
        return self.add(Prepare(amplitudes), qubits, controls=controls)

    def evolve(
        self,
        hamiltonian: Hamiltonian | ArrayLike,
        time: float,
        qubits: QubitList,
        *,
        controls: QubitList = (),
    ) -> Self:
        """Apply exp(-i H time). The matrix is exponentiated classically.

        Reuse one `Hamiltonian` for several evolutions, so that it is diagonalised only once.
        """
        if not isinstance(hamiltonian, Hamiltonian):
            hamiltonian = Hamiltonian(hamiltonian)
        gate = Evolve(hamiltonian, check_real(time, "evolve's time"))
        if not math.isfinite(gate.time * hamiltonian.norm_bound):
            raise InputError("evolve's time times its Hamiltonian overflows; scale one down.")
        return self.add(gate, qubits, controls=controls)

    def repeat(
        self,
        circuit: Circuit,
        count: int,
        qubits: QubitList | None = None,
        *,
        controls: QubitList = (),
    ) -> Self:
        """Apply `circuit` `count` times, kept as one operation."""
        circuit = check_circuit(circuit, keeps_numbers=qubits is None)
        targets = self._place(circuit, qubits)
        if circuit._measured:
            raise InputError("repeat takes a circuit without measurements; measure after it.")
        gate = Repeat(circuit._operations, circuit.num_qubits, check_integer(count, "count"))
        if gate.nesting > MAX_NESTING:
            raise CapacityError(f"Repeated blocks nest at most {MAX_NESTING} deep; flatten some.")
        return self.add(gate, targets, controls=controls)

    def reset(self, qubit: int) -> Self:
        """Discard the qubit's state, and put it in 0."""
        return self.add(RESET, (qubit,))

    def read(self, qubit: int, bit: str) -> Self:
        """Measure `qubit` now, into the bit of that name. The qubit stays usable.

        You may read into a bit again, and it then keeps the latest value. A bit whose read was
        skipped keeps the value that it had, which is 0 at the start.

        A circuit with reads has no `inverse`, `matrix` or state vector. Its density matrix is the
        average over the outcomes of the reads.

        Examples:
            >>> coin = Circuit(2).h(0).read(0, "heads").when({"heads": 1}, Circuit(1).x(0), [1])
            >>> coin.measure(["heads", 1]).measured
            ('heads', 1)
        """
        if not isinstance(bit, str) or not bit:
            raise InputError(f"read takes a qubit and then a name for its bit, got {bit!r}.")
        return self.add(Read(bit), (qubit,))

    def when(
        self, bits: Mapping[str, int], circuit: Circuit, qubits: QubitList | None = None
    ) -> Self:
        """Apply `circuit` only in the shots where each of these bits was read with its value.

        Args:
            bits: The values that must all match, such as `{"x": 1, "z": 0}`. Each bit must have
                been read earlier.
            circuit: The block. It may hold gates, resets, reads and further `when`s, but may not
                read into a bit of its own condition.
            qubits: Where the block's qubits go; by default, on the first qubits.
        """
        if not isinstance(bits, Mapping) or not bits:
            raise InputError(f"when takes the bits' values, as in {{'x': 1}}, got {bits!r}.")
        for bit, value in bits.items():
            if not isinstance(value, (int, np.integer, np.bool_)) or value not in (0, 1):
                raise InputError(f"The bit {bit!r} can be 0 or 1, got {value!r}.")
        self._require_read("when", bits)
        circuit = check_circuit(circuit, keeps_numbers=qubits is None)
        targets = self._place(circuit, qubits)
        if circuit._measured:
            raise InputError("when takes a circuit without `measure`; use `read` in it.")
        for bit in bits.keys() & circuit._bits:
            raise InputError(f"A block that depends on {bit!r} cannot read into it. Use a new bit.")
        condition = tuple(sorted((bit, int(value)) for bit, value in bits.items()))
        return self.add(When(condition, circuit._operations, circuit.num_qubits), targets)

    def measure(self, qubits: Iterable[int | str] | int | str) -> Self:
        """Add qubits, or bits that were read, to the result. Nothing may act on them afterwards.

        The result has them in this order. Without `measure`, it has all the qubits. To go on
        using a qubit, call `read` instead.
        """
        chosen: tuple[Any, ...] = (qubits,) if isinstance(qubits, str) else _listed(qubits)
        if not chosen:
            raise InputError("measure takes at least one qubit, got none.")
        names = [item for item in chosen if isinstance(item, str)]
        self._require_read("measure", names)
        self._require_unmeasured(names, twice=len(set(names)) < len(names))
        numbers = iter(self._checked("measure", tuple(q for q in chosen if not isinstance(q, str))))
        chosen = tuple(item if isinstance(item, str) else next(numbers) for item in chosen)
        self._measured += chosen
        return self

    def add(self, gate: Gate, qubits: QubitList, *, controls: QubitList = ()) -> Self:
        """Apply a gate object, such as one from another circuit's `operations`."""
        if not isinstance(gate, Gate):
            raise InputError(f"add takes a gate object, such as an operation's gate, got {gate!r}.")
        targets, controls = _listed(qubits), _listed(controls)
        if len(targets) != gate.num_qubits:
            raise InputError(
                f"This {gate.name} acts on {gate.num_qubits} qubit(s), but got {len(targets)}: "
                f"{list(targets)}. Its size must match the number of qubits."
            )
        if controls and not gate.is_unitary:
            raise InputError("A reset or a read cannot be controlled; control the gates around it.")
        checked = self._checked(gate.name, controls + targets)
        if not gate.is_unitary:
            self._require_read("when", dict(gate.condition) if isinstance(gate, When) else ())
            self._note_bits(bits_read(gate))
        self._operations.append(Operation(gate, checked[len(controls) :], checked[: len(controls)]))
        return self

    def append(
        self, circuit: Circuit, qubits: QubitList | None = None, *, controls: QubitList = ()
    ) -> Self:
        """Apply `circuit`, and take over its measurements, with its qubit i on `qubits[i]`."""
        circuit = check_circuit(circuit, keeps_numbers=qubits is None)
        place, controls = self._place(circuit, qubits), _listed(controls)
        if qubits is None and not controls and len(place) <= self.num_qubits and not self._measured:
            self._operations += circuit._operations
            if circuit._bits:
                self._note_bits(circuit._bits)
            self._measured = circuit._measured
            return self
        checked = self._checked("append", controls + place, touched=False)
        place, controls = checked[len(controls) :], checked[: len(controls)]
        operations = circuit._operations
        if controls and (circuit._measured or not all(op.gate.is_unitary for op in operations)):
            raise InputError("A circuit that resets or measures cannot be controlled.")
        if controls or place != tuple(range(len(place))):
            operations = [operation.moved(place, controls) for operation in operations]
        measured = tuple(q if isinstance(q, str) else place[q] for q in circuit._measured)
        if self._measured:
            touched = {q for op in operations for q in op.qubits}.union(measured)
            self._checked("append", tuple(q for q in touched if not isinstance(q, str)))
        self._note_bits(circuit._bits)
        self._operations += operations
        self._measured += measured
        return self

    def copy(self) -> Self:
        """A new circuit with the same operations and measurements."""
        return self._of(self.num_qubits, self._operations, self._measured, self._bits)

    __copy__ = copy

    def inverse(self) -> Self:
        """A new circuit that undoes this one."""
        if self._measured:
            raise InputError("A measurement cannot be undone; invert the circuit before measure.")
        return self._of(self.num_qubits, inverted(self._operations))

    def matrix(self) -> Array:
        """The unitary of the whole circuit, multiplied out plainly."""
        what = f"The matrix of {self.num_qubits} qubits"
        require_memory(48 << 2 * self.num_qubits, what, "Run the circuit on a backend instead.")
        return product(self._operations, self.num_qubits)

    def draw(self, width: int = 100) -> str:
        """A text drawing, folded at `width` characters. `print(circuit)` shows the same.

        `M0` is the result's first bit, and `QFT:0` is a gate's first target. At most 500 operations
        and 64 qubits are drawn, and the rest are counted.

        Examples:
            >>> print(Circuit(3).h(0).ry(1.57, 2, controls=[0]).measure([2, 0]).draw())
            q0: ─H─────●──────M1─
                       │
            q1: ───────┼─────────
                       │
            q2: ────RY(1.57)──M0─
        """
        width = check_integer(width, "The drawing's width", minimum=20)
        return draw(self.num_qubits, self._operations, self.measured, width)

    def __str__(self) -> str:
        return self.draw()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Circuit)
            and (self.num_qubits, self.measured) == (other.num_qubits, other.measured)
            and self._operations == other._operations
        )

    def __getstate__(self) -> dict[str, Any]:
        stored = {attribute: name for name, attribute in self._renamed.items()}
        return {stored.get(name, name): value for name, value in vars(self).items()}

    def __repr__(self) -> str:
        return f"<Circuit: {self.num_qubits} qubits, {len(self._operations)} operations>"

    def _repr_html_(self) -> str:
        return preformatted(self.draw())

    def _deferred(self) -> Circuit:
        """With spare qubits in place of its reads and conditions."""
        qubits = tuple(q for q in self.measured if not isinstance(q, str))
        operations, width, places, holders = deferred(self._operations, self.num_qubits, qubits)
        measured = tuple(holders[q] if isinstance(q, str) else places[q] for q in self.measured)
        return Circuit._of(max(width, max(measured) + 1), operations, measured)

    def _require_read(self, name: str, bits: Iterable[object]) -> None:
        for bit in bits:
            if bit not in self._bits:
                raise InputError(
                    f"{name} got the bit {bit!r}, which nothing has been read into. Call "
                    f"read(qubit, {str(bit)!r}) first; a qubit is an integer."
                )

    def _require_unmeasured(self, bits: Iterable[str], *, twice: bool = False) -> None:
        for bit in bits:
            if twice or bit in self._measured:
                raise InputError(f"The bit {bit!r} is already measured; measure it once, and last.")

    def _note_bits(self, bits: Iterable[str]) -> None:
        if new := tuple(bits):
            self._require_unmeasured(new)
            self._bits = tuple(dict.fromkeys(self._bits + new))

    def _add_single(self, gate: Gate, qubit: int, controls: QubitList) -> Self:
        """`add` for a gate on one qubit, with a short cut for the plainly valid common cases."""
        size = self.num_qubits
        if type(qubit) is int and 0 <= qubit < size and not self._measured:
            controls = controls if type(controls) is tuple else _listed(controls)
            if not controls or (
                len(controls) == 1
                and type(c := controls[0]) is int
                and 0 <= c < size
                and c != qubit
            ):
                self._operations.append(tuple.__new__(Operation, (gate, (qubit,), controls)))
                return self
        return self.add(gate, (qubit,), controls=controls)

    def _place(self, circuit: Circuit, qubits: QubitList | None) -> Qubits:
        place = tuple(range(circuit.num_qubits)) if qubits is None else _listed(qubits)
        if len(place) != circuit.num_qubits:
            raise InputError(
                f"The added circuit has {circuit.num_qubits} qubit(s), but got {len(place)} places."
            )
        return place

    def _checked(self, name: str, qubits: Qubits, *, touched: bool = True) -> Qubits:
        for qubit in qubits:
            if type(qubit) is not int:
                if not all(isinstance(q, (int, np.integer)) and q is not bool(q) for q in qubits):
                    raise InputError(f"{name} takes qubits as integers, got {list(qubits)}.")
                return self._checked(name, tuple(map(int, qubits)), touched=touched)
            if not 0 <= qubit < self.num_qubits:
                raise InputError(
                    f"{name} got qubit {qubit}, but this circuit has qubits 0 to "
                    f"{self.num_qubits - 1}."
                )
            if touched and qubit in self._measured:
                raise InputError(f"{name} got qubit {qubit}, already measured; measure it last.")
        if len(qubits) > 1 and len(set(qubits)) < len(qubits):
            raise InputError(f"{name} got the same qubit twice in {list(qubits)}.")
        return qubits


def check_circuit(circuit: object, **purpose: bool) -> Circuit:
    """`circuit` itself, or what a plugin makes of another library's circuit."""
    if isinstance(circuit, Circuit):
        return circuit
    return convert(circuit, Circuit, Purpose(**purpose))


def _listed(qubits: object) -> Qubits:
    try:
        return tuple(qubits)  # type: ignore[arg-type]
    except TypeError:
        return (qubits,)  # type: ignore[return-value]
