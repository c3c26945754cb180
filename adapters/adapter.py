"""The base of every adapter: a tuple of stages, and one way to run a program."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from time import monotonic
from typing import Any

import numpy as np

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.openqasm import to_openqasm
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.assessing import Assess
from ketwise.adapters._stages.compiling import Compile
from ketwise.adapters._stages.deferring import Defer, in_gates
from ketwise.adapters._stages.fitting import Fit
from ketwise.adapters._stages.following import Evolve, follow
from ketwise.adapters._stages.jobs import Share, bill, split, too_many_gates
from ketwise.adapters._stages.mitigation import Mitigate
from ketwise.adapters._stages.narrowing import SkipIdleQubits, SkipIdleResets
from ketwise.adapters._stages.noise import AddNoise
from ketwise.adapters._stages.sampling import Sample
from ketwise.adapters._stages.stage import Plan, Rewrite, Run, Stage, by_shots
from ketwise.adapters._stages.timing import expected_seconds
from ketwise.adapters.config import AdapterConfig
from ketwise.core.backend import Backend, Compiled, Usage, check_batch, check_circuit
from ketwise.core.checks import Array
from ketwise.core.circuit import Circuit
from ketwise.core.device import Device
from ketwise.core.errors import Argument, BackendError, KetwiseError, UnsupportedError
from ketwise.core.memory import SMALLER, collector_paused, require_memory
from ketwise.core.noise import NoiseModel, OverRotation
from ketwise.core.pace import Pace
from ketwise.core.pickles import Stored
from ketwise.core.progress import current_listener, track
from ketwise.core.result import Result
from ketwise.core.terms import Limits, Price

_OPERATIONS_AT_ONCE = 200_000


class Adapter(Stored, Backend):
    """A backend built from the shared stages. A subclass implements `translate` and `simulate`.

    Class attributes:
        gate_set: the gates that `translate` is given.
        capabilities: see `Backend`. With "noise", `translate` is also given `Channel`s. With
            "feed-forward" it is given `Read` and `When`, and applies such programs' readout errors.
        applies_resets: whether it is given resets; if not, each becomes a fresh qubit.
        applies_readout: whether it applies `Program.readout`; if not, that becomes channels.
    """

    gate_set = GateSet()
    capabilities = frozenset({"exact", "seed", "reset"})
    applies_resets = False
    applies_readout = False
    device_model: Device | None = None

    def __init__(self, config: AdapterConfig | None = None, device: Device | None = None) -> None:
        """`device` is the device model that the config's target names, if it names one."""
        self.config = config = config or AdapterConfig()
        if device and config.device:
            raise UnsupportedError(
                f"The target {config.target!r} is already a device; drop it or the device option."
            )
        self.device_model = device or config.device
        if (
            self.device_model or config.noise_model() or config.idle_noise
        ) and "noise" not in self.capabilities:
            raise UnsupportedError(
                "This backend cannot apply noise or a device model. Leave those options out, or "
                "use a simulator that can, such as 'local'."
            )
        if config.idle_noise and not (self.device_model and self.device_model.has_waiting_noise):
            raise UnsupportedError(
                "idle_noise needs a device model with gate durations and T1 or T2, such as "
                "device=fake_boston. Choose one, or leave it out."
            )

    @property
    def kind(self) -> str:
        return "device model" if self.device_model else super().kind

    # What a subclass gives.

    @abstractmethod
    def translate(self, program: Program) -> Any:
        """The SDK's own object for `program`."""

    def export(self, program: Program) -> str:
        """The text of `program`: OpenQASM 3, unless the SDK has a language of its own."""
        return to_openqasm(program)

    def simulate(self, program: Program) -> Array:
        """The exact probabilities of `program.measured`, the first being the most significant."""
        raise UnsupportedError(f"{type(self).__name__} has no method `simulate`.")

    def run_programs(
        self, programs: Sequence[Program], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        """Override this to batch, or to let the SDK sample. Exact results are sampled later."""
        return [Result(self.simulate(program)) for program in track(programs, "Running circuits")]

    def simulate_state(self, program: Program) -> Array:
        """The state of all the program's qubits, 0 the most significant, without its `phase`."""
        raise UnsupportedError(f"Backend {self.spec!r} gives no state vector; use 'local'.")

    def simulate_density(self, program: Program) -> Array:
        """The density matrix of all the program's qubits, 0 the most significant."""
        raise UnsupportedError(f"Backend {self.spec!r} gives no density matrix; use 'local'.")

    def check_size(self, program: Program, shots: int | None) -> None:
        """Refuse a program that is too large, before anything is allocated."""
        mixed = program.is_mixed
        require_memory(
            48 << (1 + mixed) * program.num_qubits,
            f"The {'density matrix' if mixed else 'state'} of {program.num_qubits} qubits",
            SMALLER,
        )

    # The stages.

    @cached_property
    def pipeline(self) -> Compile:
        """The stage that compiles."""
        noise = [source for source in (self.device_model, self.config.noise_model()) if source]
        return self._compiling(self.device_model, noise=noise, gate_set=self.gate_set)

    @property
    def stages(self) -> tuple[Stage, ...]:
        """What each batch passes through, in order. Results come back through them in reverse."""
        first, methods, assess = self.pipeline, self._mitigation_methods(), self._assess_stage()
        mitigate = (
            Mitigate(methods, first.device, assess, self._limits.min_shots, self.config.mitigate)
            if methods
            else None
        )
        return first, *filter(None, [assess, mitigate, self._noise_stage()]), *self._last_stages()

    def _noise_stage(self) -> AddNoise | None:
        idle = self.device_model if self.config.idle_noise else None
        return AddNoise(self.pipeline.noise, idle) if self.pipeline.noise else None

    def _assess_stage(self) -> Assess | None:
        return Assess(noise, self._mitigation_methods()) if (noise := self._noise_stage()) else None

    def _mitigation_methods(self) -> tuple[str, ...]:
        """The methods asked for, and with "auto" those that help here."""
        asked = set(self.config.mitigate)
        methods = asked | self._helpful_methods() if "auto" in asked else asked
        return () if methods == {"auto"} else tuple(sorted(methods))

    def _helpful_methods(self) -> set[str]:
        model, device = self.config.noise_model() or NoiseModel(), self.device_model
        qubits = device.usable_qubits.values() if device else ()
        helps = {
            "readout": model.readout_errors or any(any(q.readout_error) for q in qubits),
            "zne": self.pipeline.has_gate_noise or self.config.idle_noise,
            "twirl": any(isinstance(error, OverRotation) for error in model.gate_errors),
        }
        return {method for method in helps if helps[method]}

    def _compiling(self, device: Device | None, **options: Any) -> Compile:
        asked, physical = self.config.optimize, self.kind != "simulator"
        optimize = device is not None if asked is None else asked
        keeps_qubits = physical and asked is False
        return Compile(device, optimize, physical=physical, keeps_qubits=keeps_qubits, **options)

    def _last_stages(self) -> list[Stage]:
        fit = Fit(self.gate_set, self.applies_resets, self.applies_readout)

        def simulate(program: Program) -> Array:
            return self._run_chunk([Run(fit.rewrite(program), None, 0)])[0].probabilities

        samples = self.applies_resets and type(self).run_programs is not Adapter.run_programs
        resets = [SkipIdleResets(simulate, samples)] if "exact" in self.capabilities else []
        native = self.applies_resets and "feed-forward" in self.capabilities
        defer = [] if native else [Defer(self.gate_set, self._feeds_forward, self.check_size)]
        return [*defer, SkipIdleQubits(), *resets, fit, Sample()]

    def _feeds_forward(self, program: Program) -> bool:
        return "feed-forward" in self.capabilities and not program.has_resets

    def _as_taken(self, circuit: Circuit) -> Circuit:
        return circuit  # the stages see to it

    # What callers use. All of it goes through the stages.

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        return self._run(self._plan_batch(circuits, shots, seeds))

    def compile(self, circuit: Circuit) -> Compiled:
        """On a device, qubits keep the device's numbers."""
        written, narrow = Program.of(check_circuit(circuit)), self._narrow_stages()[0]
        gates = narrow.rewrite(written)
        whole = self.pipeline != narrow and self.pipeline.keeps_structure
        program = self._rewritten(self.pipeline.rewrite(written) if whole else gates)
        if not self.pipeline.device:
            program = program.compact()
        fidelity = assess.fidelity(gates) if (assess := self._assess_stage()) else None
        with self._sdk_errors():
            text, native = self.export(program), self.translate(program)
        return Compiled(text, native, gates.resources(), fidelity)

    def usage(self, circuits: Sequence[Circuit], shots: int | None = None) -> Usage:
        circuits, shots = check_batch(circuits, shots)
        runs = list(Plan(self._narrow_stages, circuits, shots, [0] * len(circuits)).runs())
        gates = sum(run.program.resources().two_qubit_gates for run in runs)
        jobs, price = self._split_into_jobs(runs), self._price
        counts = len(runs), len(jobs), sum(run.shots or 0 for run in runs), gates
        if price is None or shots is None:
            return Usage(*counts)
        device = self.pipeline.device
        bills = [bill(price, [runs[i].program for i in at], n, device) for at, n in jobs]
        cost, seconds = sum(b.dollars for b in bills), sum(b.seconds for b in bills)
        return Usage(*counts, round(cost, 6), seconds or None, price)

    def state(self, circuit: Circuit) -> Array:
        circuit = check_circuit(circuit, state_only=True)
        resets = not all(op.gate.is_unitary for op in circuit.operations)
        if resets or self.pipeline.has_gate_noise:
            raise UnsupportedError(
                "A reset, a read or noise leaves a mixed state; use density_matrix."
            )
        program, order = self._state_program(circuit)
        with self._sdk_errors():
            tensor = np.reshape(self.simulate_state(program), (2,) * program.num_qubits)
        # Qubits that routing borrowed are back in 0.
        vector = tensor.transpose(order).reshape(1 << circuit.num_qubits, -1)[:, 0]
        return np.asarray(vector * np.exp(1j * program.phase) if program.phase else vector)

    def density_matrix(self, circuit: Circuit) -> Array:
        circuit = check_circuit(circuit, state_only=True)
        program, order = self._state_program(circuit)
        width, size = program.num_qubits, 1 << circuit.num_qubits
        require_memory(48 << 2 * width, f"The density matrix of {width} qubits", "Use fewer.")
        with self._sdk_errors():
            tensor = np.reshape(self.simulate_density(program), (2,) * (2 * width))
        tensor = tensor.transpose(order + [width + q for q in order])
        return np.asarray(np.einsum("arbr->ab", tensor.reshape((size, (1 << width) // size) * 2)))

    def _plan_batch(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> Plan:
        return Plan(lambda: self.stages, circuits, self._checked_shots(shots), seeds)

    def _checked_shots(self, shots: int | None) -> int | None:
        if shots is None and "exact" not in self.capabilities:
            raise UnsupportedError(
                f"{self.spec} gives no exact probabilities; give {Argument('shots')}."
            )
        return shots

    def _narrow_stages(self) -> tuple[Compile, *tuple[Stage, ...]]:
        """Those that decide how many gates on one or two qubits there are."""
        later = [stage for stage in self.stages if isinstance(stage, (Assess, Mitigate))]
        return replace(self.pipeline, gate_set=None), *later

    def _rewritten(self, compiled: Program, *, readout: bool = True) -> Program:
        for stage in self.stages:
            if isinstance(stage, Rewrite) and stage is not self.pipeline:
                compiled = stage.rewrite(compiled if readout else compiled.without_readout())
        return compiled if readout else compiled.without_readout()

    def _state_program(self, circuit: Circuit) -> tuple[Program, list[int]]:
        """A program without readout errors, and its qubits with the circuit's own first."""
        whole = circuit.copy()
        whole._measured = ()
        program = Program.of(whole)
        if self.pipeline in self.stages:
            program = replace(self.pipeline, keeps_state=True).rewrite(program)
        program = self._rewritten(program, readout=False)
        if program.is_dynamic:
            program = Fit(self.gate_set, self.applies_resets, True).rewrite(
                in_gates(program, self.gate_set)
            )
        program = program.compact()
        self.check_size(program, None)
        others = sorted(set(range(program.num_qubits)).difference(program.measured))
        return program, [*program.measured, *others]

    # What the machine, or the one that a model stands for, allows and charges.

    @property
    def _limits(self) -> Limits:
        return (self.device_model and self.device_model.limits) or Limits()

    @property
    def _price(self) -> Price | None:
        return self.device_model.price if self.device_model else None

    def _split_into_jobs(self, runs: Sequence[Run]) -> list[Share]:
        limits = self._limits
        if not (runs and runs[0].shots and (self._price or limits != Limits())):
            return [Share(list(range(len(runs))), 0)]
        loads = [too_many_gates(len(run.program.every_operation), limits) for run in runs]
        return split(runs, loads, limits)

    # The one way to run.

    def _run(self, plan: Plan) -> list[Result]:
        results: list[Result] = []
        # For progress to move, a simulator that is watched gets about a second's work at a time.
        listener = current_listener()
        pace = listener if isinstance(listener, Pace) and self._in_process else None
        runs = iter(plan.runs("Running circuits") if pace else plan.runs())
        most, started = 1 if pace else math.inf, monotonic()
        while chunk := self._next_chunk(runs, most):
            if pace and not results:
                self._announce(chunk[0], pace)
            results += self._run_chunk(chunk)
            del chunk
            seconds, started = monotonic() - started, monotonic()
            most = max(1, most * (2 if seconds < 0.7 else 0.5 if seconds > 2 else 1))
        return plan.finish(results)

    @collector_paused()
    def _next_chunk(self, runs: Iterator[Run], most: float) -> list[Run]:
        """A bounded number of compiled operations, so that memory does not grow with a batch."""
        chunk: list[Run] = []
        length = 0
        while length < _OPERATIONS_AT_ONCE and len(chunk) < most and (run := next(runs, None)):
            chunk.append(run)
            length += len(run.program.operations)
        return chunk

    def _announce(self, run: Run, pace: Pace) -> None:
        """An SDK reports nothing while it runs, so a large program's time is measured ahead."""
        if not run.program.is_dynamic:
            self.check_size(run.program, run.shots)
        seconds = expected_seconds(
            run.program, lambda p: self._run_chunk([run._replace(program=p)])
        )
        if seconds is not None:
            growth = [stage.growth for stage in self.stages if isinstance(stage, Mitigate)]
            pace.expect(seconds * math.prod(growth))

    def _run_chunk(self, runs: Sequence[Run]) -> list[Result]:
        followed = {i for i, run in enumerate(runs) if self._follows(run)}
        for run in (run for i, run in enumerate(runs) if i not in followed):
            self.check_size(run.program, run.shots)
        results: dict[int, Result] = {}
        for i in track(sorted(followed), "Running circuits") if followed else ():
            with self._sdk_errors():
                results[i] = self._follow(runs[i])
        for shots, alike in by_shots(runs).items():
            if not (places := [i for i in alike if i not in followed]):
                continue
            programs, seeds = [runs[i].program for i in places], [runs[i].seed for i in places]
            with self._sdk_errors():
                results.update(zip(places, self.run_programs(programs, shots, seeds), strict=True))
        return [results[i] for i in range(len(runs))]

    def _follows(self, run: Run) -> bool:
        """Whether this run's branches are followed here, with the SDK evolving each."""
        return type(self)._evolver is not Adapter._evolver and run.program.is_dynamic

    def _follow(self, run: Run) -> Result:
        return follow(*run, self._evolver)

    def _evolver(self, program: Program, dense: bool) -> Evolve:
        raise NotImplementedError

    @contextmanager
    def _sdk_errors(self) -> Iterator[None]:
        try:
            yield
        except (KetwiseError, MemoryError, Warning):
            raise
        except Exception as error:
            raise BackendError(
                f"Backend {self.spec!r} failed: {type(error).__name__}: {error}"
            ) from error

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "pipeline" in state:  # 0.1.0 kept the device there
            state.setdefault("device_model", state.pop("pipeline").device)
        super().__setstate__(state)
