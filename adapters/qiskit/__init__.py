"""IBM's stack: Qiskit circuits, run on Aer or on IBM Quantum Platform."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ketwise.adapters.config import PaidConfig
from ketwise.adapters.devices import target_device
from ketwise.core import AdapterSpec, Backend, BackendError, Circuit, InputError, hookimpl

if TYPE_CHECKING:
    from ketwise.adapters.hardware.service import Service

_INSTALL = 'In a checkout of Ketwise, run: pip install ".[qiskit]"'


class QiskitConfig(PaidConfig):
    """The two options here are for "ibm/<name>", and neither is a secret."""

    account: str | None = None  # the name of a saved account
    instance: str | None = None  # a name or a CRN


def _connect(config: QiskitConfig) -> Service:
    try:
        from ketwise.adapters.qiskit.ibm import IbmService
    except ImportError as error:
        raise BackendError(
            f"IBM's devices need qiskit-ibm-runtime 0.52 ({error}). {_INSTALL}"
        ) from error
    name, decouple = config.target.partition("/")[2], "auto" in config.mitigate
    return IbmService(name, config.account, config.instance, decouple=decouple)


def _create(config: QiskitConfig) -> Backend:
    service, _, name = config.target.partition("/")
    if service.lower() == "ibm":
        if not name:
            raise InputError("Name one of IBM's devices, as in 'qiskit:ibm/ibm_fez?budget=1000'.")
        from ketwise.adapters.hardware.backend import PaidBackend

        return PaidBackend("qiskit", config, _connect)

    from ketwise.adapters.qiskit.aer import AerBackend

    return AerBackend(config, target_device(config.target, "qiskit", ["aer"]))


@hookimpl
def ketwise_adapters() -> list[AdapterSpec]:
    return [
        AdapterSpec(
            name="qiskit",
            summary="IBM's Qiskit, its Aer simulator and IBM's devices",
            create=_create,
            config=QiskitConfig,
            targets={
                "qiskit:aer": "Qiskit Aer",
                "qiskit:ibmqx5": "a model of IBM's 16-qubit ibmqx5, on Aer",
                "qiskit:fake_yorktown": "a model of this or any other IBM fake device, on Aer",
                "qiskit:ibm/<name>": "a real IBM device; paid, and needs budget=<shots>",
            },
            requires=("qiskit_aer",),
            install=_INSTALL,
        )
    ]


@hookimpl
def ketwise_circuit(circuit: object) -> Circuit | None:
    from ketwise.adapters.importing.loading import from_qiskit, is_qiskit

    return from_qiskit(circuit) if is_qiskit(circuit) else None
