"""A backend of a benchmark, in a form that another process or machine can make again."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from ketwise.core import Backend, Depolarizing, Device, InputError, NoiseModel, get_backend
from ketwise.core.config import parse_spec

_MACHINES = ("cepheus", "emerald", "garnet", "forte", "h2")
IBM_MACHINES = ("fake_boston", "fake_kingston")


@dataclass(frozen=True)
class Target:
    name: str  # the config string without the options that cannot change a result
    spec: str  # the config string without the options in `models`
    models: dict[str, Any]  # the noise and the device, already read from their files
    kind: str
    paid: bool
    budget: int | None
    mitigated: bool
    takes_noise_levels: bool
    max_cost: float | None
    priced: bool  # whether its machine may have a price, or limits
    optimizes: bool  # whether it takes the option `optimize`
    description: dict[str, Any]  # of its device model, for the records

    @classmethod
    def of(cls, spec: str) -> Target:
        if not isinstance(spec, str):
            raise InputError(f"A benchmark takes backends as config strings, got {spec!r}.")
        backend = get_backend(spec)
        config = getattr(backend, "config", None)
        given = {"noise", "device"} & parse_spec(spec).options.keys()
        models = {name: model for name in sorted(given) if (model := getattr(config, name, None))}
        paid, noisy = "hardware" in backend.capabilities, "noise" in backend.capabilities
        device = getattr(backend, "device_model", None)
        return cls(
            name=_without(spec, "budget", "max_cost", "wait"),
            spec=_without(spec, *models),
            models=models,
            kind=backend.kind,
            paid=paid,
            budget=getattr(config, "budget", None) if paid else None,
            mitigated=bool(getattr(config, "mitigate", ())),
            takes_noise_levels=noisy and not paid and backend.kind == "simulator",
            max_cost=getattr(config, "max_cost", None) if paid else None,
            priced=paid or bool(device and (device.price or device.limits)),
            optimizes=hasattr(config, "optimize"),
            description=_description(device),
        )

    @property
    def adapter(self) -> str:
        return parse_spec(self.spec).adapter

    def backend(self, noise: float = 0.0, *, as_written: bool = False) -> Backend:
        """The backend, with depolarising noise on top of any that it has."""
        options = dict(self.models)
        if noise:
            own = options.get("noise") or NoiseModel()
            errors = (*own.gate_errors, Depolarizing(p=noise))
            options["noise"] = NoiseModel(gate_errors=errors, readout_errors=own.readout_errors)
        if as_written and self.optimizes:
            return get_backend(_without(self.spec, "optimize"), optimize=False, **options)
        return get_backend(self.spec, **options)


def default_backends() -> list[str]:
    """An ideal simulator, and models of the machines that can be rented today."""
    machines = _MACHINES + (IBM_MACHINES if find_spec("qiskit_ibm_runtime") else ())
    return ["local", *(f"local?device={machine}" for machine in machines)]


def _description(device: Device | None) -> dict[str, Any]:
    if device is None:
        return {}
    facts = {"vendor": device.vendor, "model": device.name, "model_date": device.date}
    return facts | {"assumptions": device.assumptions}


def _without(spec: str, *options: str) -> str:
    head, _, query = spec.strip().partition("?")
    kept = [x for x in query.split("&") if x and x.partition("=")[0].strip() not in options]
    return f"{head}?{'&'.join(kept)}" if kept else head
