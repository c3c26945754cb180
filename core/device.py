"""Device models: qubits, edges, native gates and published errors."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ketwise.core import channels
from ketwise.core.checks import unknown_name
from ketwise.core.documents import Document, Record
from ketwise.core.gates import DEFINITIONS
from ketwise.core.native import NATIVE
from ketwise.core.noise import Misread, Probability
from ketwise.core.operation import Operation
from ketwise.core.terms import Date, Limits, Price

ENTANGLERS = ("cx", "cz", "ecr", "iswap")
ANY_ANGLE = ("rzz", "rxx", "ms")  # two-qubit gates that turn by any angle up to pi/2
# The average infidelities of gates that leave nothing of their input.
WORST_GATE_ERROR, WORST_EDGE_ERROR = 0.5, 0.75

_NATIVE = {*ENTANGLERS, *NATIVE, *(g for g, row in DEFINITIONS.items() if row.num_qubits == 1)}
_DESCRIPTIVE = {"vendor", "date", "assumptions"}
_QubitId = Annotated[int, Field(ge=0, lt=100_000)]


class Qubit(Record):
    """A qubit's figures. `gate_error` is the average infidelity of a one-qubit gate.

    `readout_error` is one probability, or the pair (0 read as 1, 1 read as 0).
    """

    id: _QubitId
    t1_us: PositiveFloat | None = None
    t2_us: PositiveFloat | None = None
    gate_error: Annotated[float, Field(ge=0, le=WORST_GATE_ERROR)] | None = None
    gate_duration_ns: NonNegativeFloat | None = None
    readout_error: tuple[Probability, Probability] = (0.0, 0.0)
    usable: bool = True

    @field_validator("readout_error", mode="before")
    @classmethod
    def _one_figure_is_both(cls, value: Any) -> Any:
        return value if isinstance(value, (list, tuple)) else (value, value)

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if self.t1_us and self.t2_us and self.t2_us > 2 * self.t1_us:
            raise ValueError(
                f"t2_us can be at most twice t1_us, got {self.t2_us:g} and {self.t1_us:g}"
            )
        return self

    def relaxation(self, duration_ns: float) -> tuple[float, float]:
        """The probability of decay in that time, and the coherence that remains."""
        t1 = self.t1_us or math.inf
        time = duration_ns / 1000
        return -math.expm1(-time / t1), math.exp(-time / (self.t2_us or 2 * t1))


class Edge(Record):
    """Two coupled qubits. `gate` is by default the device's first native two-qubit gate."""

    qubits: tuple[_QubitId, _QubitId]
    error: Annotated[float, Field(ge=0, le=WORST_EDGE_ERROR)] | None = None
    duration_ns: NonNegativeFloat | None = None
    gate: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_pair_will_do(cls, value: Any) -> Any:
        return {"qubits": value} if isinstance(value, (list, tuple)) else value


class Device(Document):
    """A processor to compile for, and the noise that its published figures imply.

    Attributes:
        native_gates: a two-qubit gate, "rz", and "sx", "ry" or "rx" (by multiples of pi/2).
            With "prx" or "gpi2", whose axes turn, "rz" may be left out.
        date: of the figures, as 2026-05-05.
        assumptions: what the model takes for granted or leaves out, beyond what every model does.
        price, limits: what the real machine charges, and allows in one job.
        qubits: by default those that the edges name, without noise. Ids may have gaps.
        directed: whether an edge's gate runs only with its qubits in the order given.

    Example:
        >>> from ketwise.core import Circuit, get_backend
        >>> line = Device(native_gates=["rz", "sx", "cz"], edges=[(0, 1), (1, 2)])
        >>> line.num_qubits
        3
        >>> get_backend("local", device=line).run(Circuit(2).x(0), shots=10, seed=1).counts
        {'10': 10}
    """

    description = "device model"

    name: str = "custom"
    source: str | None = None
    native_gates: tuple[str, ...]
    directed: bool = False
    qubits: tuple[Qubit, ...] = ()
    edges: tuple[Edge, ...]
    # A benchmark knows a model again by its repr, so that shows only what can change a result.
    vendor: str | None = Field(None, repr=False)
    date: Date | None = Field(None, repr=False)
    assumptions: str | None = Field(None, repr=False)
    price: Price | None = Field(None, repr=False)
    limits: Limits | None = Field(None, repr=False)

    @field_validator("native_gates")
    @classmethod
    def _are_universal(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(name.lower() for name in names)
        for name in names:
            if name not in _NATIVE:
                raise unknown_name("native gate", name, _NATIVE)
        turning = not {"prx", "gpi2"}.isdisjoint(names)
        if not turning and ("rz" not in names or {"sx", "rx", "ry"}.isdisjoint(names)):
            raise ValueError("to compile any circuit, these must include rz, and sx, rx or ry")
        if "rz" not in names and (other := set(names) - {"prx", "gpi", "gpi2", "cz", "rzz", "ms"}):
            raise ValueError(f"a device with {min(other)} needs rz too")
        return names

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        ids = Counter(qubit.id for qubit in self.qubits)
        if repeated := [q for q, count in ids.items() if count > 1]:
            raise ValueError(f"Qubit {repeated[0]} is listed twice")
        if self.edges and not self._entanglers:
            choices = ", ".join(ENTANGLERS + ANY_ANGLE)
            raise ValueError(f"native_gates needs a two-qubit gate: {choices}")
        seen = set()
        for edge in self.edges:
            a, b = edge.qubits
            if a == b:
                raise ValueError(f"Edge {a}-{b} joins a qubit to itself")
            if ids and (missing := {a, b}.difference(ids)):
                raise ValueError(f"Edge {a}-{b} names qubit {min(missing)}, which is not in qubits")
            if edge.gate not in (None, *self._entanglers):
                raise ValueError(f"Edge {a}-{b}: {edge.gate!r} is not a native two-qubit gate")
            if (a, b) in seen:
                raise ValueError(f"Edge {a}-{b} is listed twice; if order matters, set directed")
            seen |= {(a, b)} if self.directed else {(a, b), (b, a)}
        if not self.usable_qubits:
            raise ValueError("There is no usable qubit; list some qubits or edges")
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Built afresh, since pydantic's copy would keep the tables cached from the old fields."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**{**fields, **(update or {})})

    @property
    def _entanglers(self) -> list[str]:
        return [name for name in self.native_gates if name in ENTANGLERS + ANY_ANGLE]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Device) and self._content == other._content)

    def __hash__(self) -> int:
        return self._hash

    @property
    def _content(self) -> tuple[Any, ...]:
        return tuple(
            getattr(self, name) for name in Device.model_fields if name not in _DESCRIPTIVE
        )

    @cached_property
    def _hash(self) -> int:
        return hash(self._content)

    @cached_property
    def usable_qubits(self) -> dict[int, Qubit]:
        """By id, in rising order."""
        qubits = self.qubits or [Qubit(id=q) for edge in self.edges for q in edge.qubits]
        return {qubit.id: qubit for qubit in sorted(qubits, key=lambda q: q.id) if qubit.usable}

    @cached_property
    def couplings(self) -> dict[tuple[int, int], Edge]:
        """The edge, with its `gate` filled in, of each ordered pair that a gate can run on."""
        pairs = {}
        for edge in self.edges:
            a, b = edge.qubits
            if a in self.usable_qubits and b in self.usable_qubits:
                pairs[a, b] = edge.model_copy(update={"gate": edge.gate or self._entanglers[0]})
                if not self.directed:
                    pairs[b, a] = pairs[a, b]
        return pairs

    @property
    def num_qubits(self) -> int:
        """How many qubits are usable."""
        return len(self.usable_qubits)

    @cached_property
    def has_gate_noise(self) -> bool:
        places = [*self.couplings, *((q,) for q in self.usable_qubits)]
        return any(map(self._channels_on, places))

    def channels_after(self, gate: Operation) -> tuple[Operation, ...]:
        if len(gate.qubits) == 1 and gate.gate.is_diagonal:
            return ()  # a change of frame, with no pulse
        return self._channels_on(gate.qubits)

    def misread(self, qubit: int) -> Misread:
        return Misread(*self.usable_qubits[qubit].readout_error)

    def duration(self, gate: Operation) -> float:
        """In nanoseconds; 0 for a change of frame, a reset, or a gate with no figure."""
        if len(ids := gate.qubits) == 2:
            return self.couplings[ids[0], ids[1]].duration_ns or 0.0
        pulse = gate.gate.is_unitary and not gate.gate.is_diagonal
        return pulse * (self.usable_qubits[ids[0]].gate_duration_ns or 0.0)

    @cached_property
    def has_waiting_noise(self) -> bool:
        qubits = self.usable_qubits.values()
        timed = [*(q.gate_duration_ns for q in qubits), *(e.duration_ns for e in self.edges)]
        return any(timed) and any(q.t1_us or q.t2_us for q in qubits)

    @cached_property
    def _known_channels(self) -> dict[tuple[int, ...], tuple[Operation, ...]]:
        return {}

    def _channels_on(self, ids: tuple[int, ...]) -> tuple[Operation, ...]:
        if ids not in self._known_channels:
            qubits = tuple(self.usable_qubits[q] for q in ids)
            error, duration = qubits[0].gate_error, qubits[0].gate_duration_ns
            if len(ids) == 2:
                edge = self.couplings[ids[0], ids[1]]
                error, duration = edge.error, edge.duration_ns
            self._known_channels[ids] = _gate_noise(qubits, error, duration or 0.0)
        return self._known_channels[ids]


@lru_cache(4096)
def _gate_noise(
    qubits: tuple[Qubit, ...], error: float | None, duration: float
) -> tuple[Operation, ...]:
    """Relaxation, then as much depolarising as brings the average infidelity to `error`."""

    def process_fidelity(time: float) -> float:
        factors = (qubit.relaxation(time) for qubit in qubits)
        return math.prod((2 - decay + 2 * coherence) / 4 for decay, coherence in factors)

    size, relaxed, top_up = 1 << len(qubits), process_fidelity(duration), 0.0
    if error is not None:
        wanted = 1 - error * (size + 1) / size
        if relaxed > wanted:
            top_up = (relaxed - wanted) / (relaxed - (1 - relaxed) / (size**2 - 1))
        elif relaxed < wanted:
            from scipy.optimize import brentq

            # The figures disagree. The gate's own error is the more direct measurement.
            duration = brentq(lambda time: process_fidelity(time) - wanted, 0, duration)
    noise = [
        Operation(channels.relaxation(*qubit.relaxation(duration)), (qubit.id,))
        for qubit in qubits
        if qubit.relaxation(duration) != (0, 1)
    ]
    if top_up:
        ids = tuple(qubit.id for qubit in qubits)
        noise.append(Operation(channels.depolarizing(top_up, len(ids)), ids))
    return tuple(noise)
