"""Circuits, results, the Backend contract and the discovery of adapters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ketwise.core.errors import (
    BackendError,
    BudgetError,
    CapacityError,
    InputError,
    JobError,
    KetwiseError,
    KetwiseWarning,
    UnsupportedError,
)

if TYPE_CHECKING:
    from ketwise.core.backend import Backend, Compiled, Resources, Usage
    from ketwise.core.bars import show_progress
    from ketwise.core.circuit import Circuit
    from ketwise.core.config import Config
    from ketwise.core.device import Device
    from ketwise.core.noise import (
        AmplitudeDamping,
        Depolarizing,
        NoiseModel,
        OverRotation,
        PauliNoise,
        ReadoutNoise,
        ThermalRelaxation,
    )
    from ketwise.core.operation import Operation
    from ketwise.core.plugins import AdapterSpec, get_backend, hookimpl
    from ketwise.core.result import Result, joint_expectation
    from ketwise.core.structured import Hamiltonian
    from ketwise.core.terms import Price

# Loaded on first use, so that the command line starts without NumPy and pydantic.
_HOMES = {
    "AdapterSpec": "plugins",
    "Backend": "backend",
    "Circuit": "circuit",
    "Compiled": "backend",
    "Config": "config",
    "Hamiltonian": "structured",
    "Operation": "operation",
    "Price": "terms",
    "Resources": "backend",
    "Result": "result",
    "AmplitudeDamping": "noise",
    "Depolarizing": "noise",
    "NoiseModel": "noise",
    "OverRotation": "noise",
    "PauliNoise": "noise",
    "ReadoutNoise": "noise",
    "ThermalRelaxation": "noise",
    "Device": "device",
    "Usage": "backend",
    "get_backend": "plugins",
    "hookimpl": "plugins",
    "joint_expectation": "result",
    "show_progress": "bars",
}

__all__ = [
    "AdapterSpec",
    "AmplitudeDamping",
    "Backend",
    "BackendError",
    "BudgetError",
    "CapacityError",
    "Circuit",
    "Compiled",
    "Config",
    "Depolarizing",
    "Device",
    "Hamiltonian",
    "InputError",
    "JobError",
    "KetwiseError",
    "KetwiseWarning",
    "NoiseModel",
    "Operation",
    "OverRotation",
    "PauliNoise",
    "Price",
    "ReadoutNoise",
    "Resources",
    "Result",
    "ThermalRelaxation",
    "UnsupportedError",
    "Usage",
    "get_backend",
    "hookimpl",
    "joint_expectation",
    "show_progress",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
