"""A QVM server, reached through the client that pyquil's own QVM classes wrap."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qcs_sdk import QCSClient
from qcs_sdk.qvm import QVMClient, QVMOptions, api

from ketwise.adapters._compile.lowering import in_gate_set
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.deferring import in_gates
from ketwise.adapters.quil.backend import QuilBackend
from ketwise.adapters.quil.config import QuilConfig
from ketwise.adapters.quil.dilation import dilate, dilated_width
from ketwise.adapters.quil.emitter import GATE_SET, REGISTER, to_quil
from ketwise.core.checks import Array
from ketwise.core.errors import Argument, BackendError, UnsupportedError
from ketwise.core.memory import require_memory
from ketwise.core.progress import track
from ketwise.core.result import Result

_MOST_TRIALS = 65535  # the client counts them in 16 bits
_WIDEST_DILATION = 20
_BYTES_PER_AMPLITUDE = 192  # the client hands each byte over as an item of a list


class QvmBackend(QuilBackend):
    """The server samples shots. Exact results come from its wavefunction."""

    def __init__(self, config: QuilConfig) -> None:
        super().__init__(config)
        self.url: str = config.url or QCSClient.load().qvm_url
        self.timeout = config.timeout

    def run_programs(
        self, programs: Sequence[Program], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        if shots is None:
            return super().run_programs(programs, shots, seeds)
        return [
            self._sample(program, shots, seed)
            for program, seed in zip(track(programs, "Running circuits"), seeds, strict=True)
        ]

    def simulate(self, program: Program) -> Array:
        program = _static(program)
        return np.asarray(np.sum(np.abs(self._amplitudes(program, program.measured)) ** 2, axis=1))

    def simulate_state(self, program: Program) -> Array:
        return self._amplitudes(program, range(program.num_qubits))

    def simulate_density(self, program: Program) -> Array:
        amplitudes = self._amplitudes(program, range(program.num_qubits))
        return np.asarray(amplitudes @ amplitudes.conj().T)

    def check_size(self, program: Program, shots: int | None) -> None:
        if shots is not None:
            return  # only the server knows its limit
        width = dilated_width(program := _static(program))
        if (program.has_channels or program.readout) and width > _WIDEST_DILATION:
            raise UnsupportedError(
                "A QVM holds a pure state, so an exact result takes extra qubits for each error: "
                f"{width} here, and the limit is {_WIDEST_DILATION}. "
                f"Give {Argument('shots')}, or use 'quil:sim'."
            )
        require_memory(
            _BYTES_PER_AMPLITUDE << width,
            f"The QVM's wavefunction of {width} qubits",
            f"Give {Argument('shots')}, or use a smaller circuit.",
        )

    def _amplitudes(self, program: Program, qubits: Sequence[int]) -> Array:
        """A row for each value of `qubits`, and a column for each value of all the others."""
        pure = dilate(
            Program(program.num_qubits, program.operations, tuple(qubits), program.readout)
        )
        width = pure.num_qubits
        request = api.WavefunctionRequest(to_quil(pure, measure=False))
        reply = bytes(self._ask(api.get_wavefunction, request))
        if len(reply) != 16 << width:
            raise self._misfit(f"{len(reply)} bytes for a wavefunction of {width} qubits")
        # The QVM's qubit 0 is the least significant.
        tensor = np.frombuffer(reply, ">c16").astype(complex).reshape((2,) * width).T
        if not (np.abs(tensor).max() < 2 and abs(np.linalg.norm(tensor) - 1) < 1e-5):
            raise self._misfit("a wavefunction whose norm is not 1")
        return np.moveaxis(tensor, pure.measured, range(len(qubits))).reshape(1 << len(qubits), -1)

    def _sample(self, program: Program, shots: int, seed: int) -> Result:
        text, addresses = to_quil(program), {REGISTER: api.AddressRequest.include_all()}
        counts: Counter[str] = Counter()
        rng = np.random.default_rng(seed)
        for done in range(0, shots, _MOST_TRIALS):
            trials = min(_MOST_TRIALS, shots - done)
            own_seed = int(rng.integers(2**32))
            request = api.MultishotRequest(text, trials, addresses, None, None, own_seed)
            register = self._ask(api.run, request).registers.get(REGISTER)
            rows = Counter(map(tuple, register.inner() if register else ()))
            fits = all(len(row) == program.num_stored_bits and set(row) <= {0, 1} for row in rows)
            if not fits or rows.total() != trials:
                raise self._misfit(f"something other than the {trials} shots asked for")
            for row, count in rows.items():
                counts["".join(str(int(bit)) for bit in row[: program.num_bits])] += count
        return Result.from_counts(counts)

    def _ask(self, call: Callable[..., Any], request: Any) -> Any:
        started = time.monotonic()
        try:
            return call(request, QVMClient.new_http(self.url), QVMOptions(self.timeout))
        except RuntimeError as error:
            raise self._failure(str(error), time.monotonic() - started) from error

    def _failure(self, reason: str, seconds: float) -> BackendError:
        # The client words a time-out like any other failure to connect.
        if seconds >= self.timeout:
            return BackendError(
                f"The QVM at {self.url} did not answer within {self.timeout:g} s. Raise the limit, "
                f"as in 'quil:qvm?timeout={10 * self.timeout:g}', or use fewer shots."
            )
        if "QVM reported a problem" in reason:
            return BackendError(
                f"The QVM at {self.url} refused the program. {reason.rstrip('.')}. See the "
                "server's log and limits, or use 'quil:sim'."
            )
        return BackendError(
            f"No QVM answered at {self.url} ({reason}). Start one with 'qvm -S' and give its "
            "address as url=, or use 'quil:sim', which needs no server."
        )

    def _misfit(self, what: str) -> BackendError:
        return BackendError(
            f"The server at {self.url} sent {what}. Check that url= names a QVM that uses the "
            "pure-state method and no shared memory."
        )


def _static(program: Program) -> Program:
    """The server follows jumps only when it samples."""
    return in_gate_set(in_gates(program, GATE_SET), GATE_SET) if program.is_dynamic else program
