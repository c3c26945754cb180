"""The options that every adapter takes."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, InstanceOf, PositiveFloat, field_validator

from ketwise.adapters.devices import is_built_in, load_device
from ketwise.core.checks import MAX_SHOTS, check_integer, unknown_name
from ketwise.core.config import Config
from ketwise.core.device import Device
from ketwise.core.documents import Document
from ketwise.core.noise import NoiseModel, PauliNoise, Probability, ReadoutNoise

_MITIGATIONS = ("auto", "readout", "twirl", "zne")


class AdapterConfig(Config):
    """The settings of an `Adapter`. Subclass it to add options, or to name the valid targets.

    Attributes:
        gate_noise: the chance of an X, after each gate, on each qubit that it touches.
        readout_noise: the chance that each recorded bit flips.
        noise: a `NoiseModel`, its fields or its JSON file.
        device: a `Device`, its fields, its name or its JSON file.
        idle_noise: whether a device model's qubits also relax while they wait.
        optimize: whether to cancel and merge gates; by default, only with a device.
        mitigate: "auto", or any of "readout", "zne" and "twirl".

    Example:
        >>> class MyConfig(AdapterConfig):
        ...     threads: int = 1
        >>> config = MyConfig(threads="4", mitigate="zne,readout")
        >>> config.threads, config.mitigate
        (4, ('readout', 'zne'))
    """

    gate_noise: Probability = 0.0
    readout_noise: Probability = 0.0
    noise: InstanceOf[NoiseModel] | None = None
    device: InstanceOf[Device] | None = None
    idle_noise: bool = False
    optimize: bool | None = None  # None: only with a device
    mitigate: tuple[str, ...] = ()

    @field_validator("mitigate", mode="before")
    @classmethod
    def _methods_are_known(cls, value: Any) -> Any:
        if not isinstance(value, (str, list, tuple, set)):
            return value
        listed = value.split(",") if isinstance(value, str) else value
        methods = {str(method).strip().lower() for method in listed}
        for method in methods.difference(_MITIGATIONS):
            raise unknown_name("mitigation", method, _MITIGATIONS)
        return tuple(sorted(methods))

    @field_validator("noise", mode="before")
    @classmethod
    def _load_noise(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return NoiseModel(**{str(name): field for name, field in value.items()})
        return NoiseModel.load(value) if isinstance(value, (str, Path)) else value

    @field_validator("device", mode="before")
    @classmethod
    def _load_device(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return Device(**{str(name): field for name, field in value.items()})
        return load_device(value) if isinstance(value, (str, Path)) else value

    def as_keyword(self, option: str) -> Any:
        """A built-in device by its name, and any other model as the fields of its file."""
        value = getattr(self, option)
        if isinstance(value, Device) and is_built_in(value):
            return value.name
        return value.model_dump(exclude_none=True) if isinstance(value, Document) else value

    def noise_model(self) -> NoiseModel | None:
        """`noise`, then `gate_noise` and `readout_noise`, as one model; None if there is none."""
        gates = list(self.noise.gate_errors) if self.noise else []
        readout = list(self.noise.readout_errors) if self.noise else []
        if self.gate_noise:
            gates.append(PauliNoise(x=self.gate_noise))
        if p := self.readout_noise:
            readout.append(ReadoutNoise(zero_to_one=p, one_to_zero=p))
        if not gates and not readout:
            return None
        return NoiseModel(gate_errors=tuple(gates), readout_errors=tuple(readout))


class PaidConfig(AdapterConfig):
    """The settings of an adapter that also has a paid service. Simulators ignore those here.

    Attributes:
        budget: the most shots that one run of a program may use. Nothing runs without it.
        max_cost: the most US dollars that it may spend, at the listed price.
        wait: the most seconds that `run` and `run_batch` wait; by default there is no limit.

    Example:
        >>> PaidConfig(budget="1e6").budget
        1000000
    """

    budget: Annotated[int, Field(ge=0, le=MAX_SHOTS)] | None = None  # shots
    max_cost: Annotated[float, Field(ge=0, le=1e9)] | None = None  # US dollars
    wait: PositiveFloat | None = None  # seconds before `run` stops waiting; None is for ever

    @field_validator("budget", mode="before")
    @classmethod
    def _exponents_will_do(cls, value: Any) -> Any:
        if isinstance(value, str) and "e" in value.lower():
            return check_integer(float(value), "budget")
        return value

    @field_validator("max_cost", mode="before")
    @classmethod
    def _a_dollar_sign_will_do(cls, value: Any) -> Any:
        return value.removeprefix("$") if isinstance(value, str) else value
