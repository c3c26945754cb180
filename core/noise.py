"""Noise models: what follows each gate, and how each recorded bit is misread."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from ketwise.core import channels
from ketwise.core.checks import Array, unknown_name
from ketwise.core.documents import Document, Record
from ketwise.core.gates import DEFINITIONS
from ketwise.core.native import NATIVE
from ketwise.core.operation import Operation, Qubits

Probability = Annotated[float, Field(ge=0, le=1)]

_GATE_NAMES = {*DEFINITIONS, *NATIVE, "unitary", "diagonal", "qft", "prepare", "evolve"}
_GATE_NAMES |= {"multiplexed_ry", "multiplexed_rz"}


class Misread(NamedTuple):
    """The probabilities that a 0 is recorded as 1, and a 1 as 0."""

    zero_to_one: float = 0.0
    one_to_zero: float = 0.0

    @property
    def confusion(self) -> Array:
        """P(recorded | true), with a column for each true value."""
        up, down = self
        return np.array([[1 - up, down], [up, 1 - down]])

    def then(self, later: Misread) -> Misread:
        combined = later.confusion @ self.confusion
        return Misread(float(combined[1, 0]), float(combined[0, 1]))


class NoiseSource(Protocol):
    """A noise model, or a device."""

    description: ClassVar[str]

    @property
    def has_gate_noise(self) -> bool: ...

    def channels_after(self, gate: Operation) -> Iterable[Operation]:
        """The channels that follow a gate on one or two qubits."""

    def misread(self, qubit: int) -> Misread: ...


class _GateNoise(Record):
    """Follows the `gates` of those names, on those of their qubits in `qubits`. None is all."""

    gates: tuple[str, ...] | None = None
    qubits: tuple[NonNegativeInt, ...] | None = None

    @field_validator("gates")
    @classmethod
    def _names_are_known(cls, gates: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in gates or ():
            if re.sub("^c", "", name) not in _GATE_NAMES:
                raise unknown_name("gate", name, _GATE_NAMES | {"cx", "cz", "cphase"})
        return gates

    def channel(self) -> channels.Channel:
        raise NotImplementedError

    def after(self, gate: Operation) -> list[Operation]:
        return [Operation(self.channel(), (q,)) for q in self._struck(gate)]

    def _struck(self, gate: Operation) -> Qubits:
        if self.gates is not None and gate.name not in self.gates:
            return ()
        return tuple(q for q in gate.qubits if self.qubits is None or q in self.qubits)


class PauliNoise(_GateNoise):
    """X, Y or Z with these probabilities, on each qubit of the gate independently."""

    kind: Literal["pauli"] = "pauli"
    x: Probability = 0.0
    y: Probability = 0.0
    z: Probability = 0.0

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if math.fsum((self.x, self.y, self.z)) > 1:
            raise ValueError("x, y and z must add up to at most 1")
        return self

    def channel(self) -> channels.Channel:
        return channels.pauli(self.x, self.y, self.z)


class Depolarizing(_GateNoise):
    """X, Y or Z, each with probability p / 3, on each qubit of the gate independently.

    With `joint`, a gate on two qubits gets one of the 15 two-qubit errors instead, each with
    probability p / 15, and only if both its qubits are in `qubits`.
    """

    kind: Literal["depolarizing"] = "depolarizing"
    p: Probability
    joint: bool = False

    def channel(self) -> channels.Channel:
        return channels.depolarizing(self.p)

    def after(self, gate: Operation) -> list[Operation]:
        if not self.joint:
            return super().after(gate)
        if self._struck(gate) != gate.qubits:
            return []
        return [Operation(channels.depolarizing(self.p, len(gate.qubits)), gate.qubits)]


class AmplitudeDamping(_GateNoise):
    """A 1 decays to 0 with probability p."""

    kind: Literal["amplitude_damping"] = "amplitude_damping"
    p: Probability

    def channel(self) -> channels.Channel:
        return channels.relaxation(self.p, math.sqrt(1 - self.p))


class ThermalRelaxation(_GateNoise):
    """Relaxation and dephasing for the gate's `duration`. The three times share any one unit."""

    kind: Literal["thermal_relaxation"] = "thermal_relaxation"
    t1: PositiveFloat
    t2: PositiveFloat
    duration: Annotated[float, Field(ge=0)]
    excited_population: Probability = 0.0

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if self.t2 > 2 * self.t1:
            raise ValueError(f"t2 can be at most twice t1, got t1={self.t1:g} and t2={self.t2:g}")
        return self

    def channel(self) -> channels.Channel:
        decay, coherence = -math.expm1(-self.duration / self.t1), math.exp(-self.duration / self.t2)
        return channels.relaxation(decay, coherence, self.excited_population)


class OverRotation(_GateNoise):
    """A coherent error: exp(-i angle Z / 2) after a gate on one qubit.

    A gate on two qubits gets exp(-i angle ZZ / 2), and only if both are in `qubits`.
    """

    kind: Literal["over_rotation"] = "over_rotation"
    angle: float

    def after(self, gate: Operation) -> list[Operation]:
        if self._struck(gate) != gate.qubits:
            return []
        return [Operation(channels.rotation(self.angle, len(gate.qubits)), gate.qubits)]


class ReadoutNoise(Record):
    """Misreads the bits recorded from `qubits`; None is all."""

    zero_to_one: Probability = 0.0
    one_to_zero: Probability = 0.0
    qubits: tuple[NonNegativeInt, ...] | None = None


GateNoise = PauliNoise | Depolarizing | AmplitudeDamping | ThermalRelaxation | OverRotation


class NoiseModel(Document):
    """Errors that apply in the order listed. With a device, qubits and gates are the device's.

    Give it to `get_backend` as `noise=`, or `save` it and name the file in a config string.
    Resets and idle qubits get no noise.

    Attributes:
        gate_errors: `PauliNoise`, `Depolarizing`, `AmplitudeDamping`, `ThermalRelaxation` or
            `OverRotation`. Each can be restricted to some `gates` by name, and to some `qubits`.
        readout_errors: `ReadoutNoise` on the recorded bits.

    Example:
        >>> from ketwise.core import Circuit, get_backend
        >>> model = NoiseModel(gate_errors=[AmplitudeDamping(p=0.1, gates=["x"])])
        >>> get_backend("local", noise=model).run(Circuit(1).x(0)).probabilities.round(3).tolist()
        [0.1, 0.9]
    """

    description = "noise model"

    gate_errors: tuple[Annotated[GateNoise, Field(discriminator="kind")], ...] = ()
    readout_errors: tuple[ReadoutNoise, ...] = ()

    @property
    def has_gate_noise(self) -> bool:
        return bool(self.gate_errors)

    def channels_after(self, gate: Operation) -> list[Operation]:
        return [channel for error in self.gate_errors for channel in error.after(gate)]

    def misread(self, qubit: int) -> Misread:
        total = Misread()
        for error in self.readout_errors:
            if error.qubits is None or qubit in error.qubits:
                total = total.then(Misread(error.zero_to_one, error.one_to_zero))
        return total
