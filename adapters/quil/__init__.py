"""Rigetti's stack: Quil text, run by pyquil's simulation code, a QVM server or a QPU."""

import sys

from ketwise.adapters.devices import target_device
from ketwise.adapters.quil.config import QCS, SIMULATORS, QuilConfig
from ketwise.core import AdapterSpec, Backend, Circuit, hookimpl

_TARGETS = {
    "sim": "pyquil's simulation code, in process",
    "qvm": "a QVM server; url= says where",
    "agave": "a simulation of Rigetti's 8Q-Agave",
    "acorn": "a simulation of Rigetti's 19Q-Acorn",
    "qcs/<name>": "a Rigetti QPU through QCS; needs budget=",
}


def _create(config: QuilConfig) -> Backend:
    if config.target.startswith(QCS):
        from ketwise.adapters.hardware.backend import PaidBackend
        from ketwise.adapters.quil.qcs import QcsService

        return PaidBackend("quil", config, QcsService)
    if config.target == "qvm":
        from ketwise.adapters.quil.qvm import QvmBackend

        return QvmBackend(config)
    from ketwise.adapters.quil.backend import SimBackend

    return SimBackend(config, target_device(config.target, "quil", SIMULATORS))


def _install_hint() -> str:
    if sys.version_info[:2] >= (3, 13):
        return (
            "pyquil does not support Python 3.13 or later. With Python 3.11 or 3.12, run "
            'pip install ".[quil]" in a checkout of Ketwise.'
        )
    return 'Run pip install ".[quil]" in a checkout of Ketwise.'


@hookimpl
def ketwise_adapters() -> list[AdapterSpec]:
    return [
        AdapterSpec(
            name="quil",
            summary="Rigetti's Quil, through pyquil",
            create=_create,
            config=QuilConfig,
            targets={f"quil:{target}": runs_on for target, runs_on in _TARGETS.items()},
            requires=("pyquil",),
            install=_install_hint(),
        )
    ]


@hookimpl
def ketwise_circuit(circuit: object) -> Circuit | None:
    from ketwise.adapters.importing.loading import from_pyquil, is_pyquil

    return from_pyquil(circuit) if is_pyquil(circuit) else None
