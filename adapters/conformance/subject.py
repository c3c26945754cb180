"""The backend under test, and the ways in which checks run it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ketwise.adapters.conformance.case import Case, Fault, Skip
from ketwise.adapters.hardware import PaidBackend
from ketwise.core import Backend, Circuit, Result, get_backend
from ketwise.core.checks import check_seed, check_shots
from ketwise.core.config import parse_spec

_NOISE_OPTIONS = {"gate_noise", "readout_noise", "noise", "device"}
_SIMULATOR_SHOTS = 10_000
_DEVICE_SHOTS = 200


class Subject:
    def __init__(self, spec: str | Backend, shots: int | None, seed: int | None) -> None:
        shots, self.seed = check_shots(shots), seed
        check_seed(seed)
        self.backend = get_backend(spec)
        self.capabilities = self.backend.capabilities
        self._spec = spec
        self.config: Any = getattr(self.backend, "config", None)
        self.is_paid = "hardware" in self.capabilities or isinstance(self.backend, PaidBackend)
        pipeline = None if self.is_paid else getattr(self.backend, "pipeline", None)
        self._optimizes = getattr(pipeline, "optimize", False)
        noise_options = _NOISE_OPTIONS.intersection(parse_spec(self.backend.spec).options)
        self.is_noisy = bool(self.is_paid or noise_options or getattr(pipeline, "noise", None))
        self.shots = shots or (_DEVICE_SHOTS if self.is_noisy else _SIMULATOR_SHOTS)

    @property
    def paid(self) -> PaidBackend:
        if not isinstance(self.backend, PaidBackend):
            raise Skip("The kit can look inside only a PaidBackend.")
        return self.backend

    @property
    def modes(self) -> list[int | None]:
        """The values of `shots` to try."""
        return [None, self.shots] if "exact" in self.capabilities else [self.shots]

    def configured(self, options: Mapping[str, Any]) -> Backend:
        """The backend with these noise options."""
        if not options:
            return self.backend
        if isinstance(self._spec, Backend):
            raise Skip("Noise cannot be added to a Backend object; pass a config string.")
        if self._optimizes:
            raise Skip("optimize changes the gates that noise follows; leave it out.")
        return get_backend(self._spec, **options)

    def verify(self, cases: Iterable[Case]) -> None:
        """Run each case alone, so that a fault in batching cannot pass for another."""
        for case in cases:
            backend = self.configured(case.options)
            for shots in self.modes if case.sampled else self.modes[:1]:
                case.verify(backend.run(case.circuit, shots, self.seed))

    def run_batch(
        self, circuits: Sequence[Circuit], shots: int | None, seed: int | None
    ) -> list[Result]:
        results = self.backend.run_batch(circuits, shots, seed)
        if len(results) != len(circuits):
            raise Fault(
                f"a batch changed length. Expected {len(circuits)} results but observed "
                f"{len(results)}."
            )
        return results
