"""Amazon's stack: Braket circuits, run on its local simulators or on the Braket service."""

from ketwise.adapters.braket.config import BraketConfig
from ketwise.adapters.devices import target_device
from ketwise.core import AdapterSpec, Backend, Circuit, hookimpl


def _create(config: BraketConfig) -> Backend:
    if config.arn:
        from ketwise.adapters.braket.aws import AwsService
        from ketwise.adapters.hardware.backend import PaidBackend

        return PaidBackend("braket", config, AwsService)
    from ketwise.adapters.braket.simulator import BraketBackend

    return BraketBackend(config, target_device(config.target, "braket", ["local"]))


@hookimpl
def ketwise_adapters() -> list[AdapterSpec]:
    return [
        AdapterSpec(
            name="braket",
            summary="Amazon Braket's SDK, its local simulators and its service",
            create=_create,
            config=BraketConfig,
            targets={
                "braket:local": "Braket's state vector or, with noise, its density matrix",
                "braket:aws/<arn>": "A QPU or managed simulator on AWS; paid, so it needs budget=",
            },
            requires=("braket",),
            install='In a checkout of Ketwise, run: pip install ".[braket]"',
        )
    ]


@hookimpl
def ketwise_circuit(circuit: object) -> Circuit | None:
    from ketwise.adapters.importing.loading import from_braket, is_braket

    return from_braket(circuit) if is_braket(circuit) else None
