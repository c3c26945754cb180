"""The backend of every paid service."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from ketwise.adapters._compile.lowering import in_gate_set
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.assessing import TYPICAL, Assess
from ketwise.adapters._stages.compiling import Compile
from ketwise.adapters._stages.fitting import Fit
from ketwise.adapters._stages.jobs import Share, bill, least_cost, split
from ketwise.adapters._stages.mitigation import fewest_programs
from ketwise.adapters._stages.noise import AddNoise
from ketwise.adapters._stages.stage import Plan, Run, Stage
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.config import PaidConfig
from ketwise.adapters.devices.screening import screened
from ketwise.adapters.hardware import endings, owners, records
from ketwise.adapters.hardware.budget import MILLIONTHS, Budget
from ketwise.adapters.hardware.job import Job, way_back
from ketwise.adapters.hardware.journal import Batch, Journal, Part, Pricing, new_batch, new_token
from ketwise.adapters.hardware.service import Machine, Service, retrying
from ketwise.core import Backend, Circuit, Result, get_backend
from ketwise.core.backend import check_batch, is_batch
from ketwise.core.dynamic import blocks
from ketwise.core.errors import BackendError, InputError, UnsupportedError, warn
from ketwise.core.fingerprints import fingerprint
from ketwise.core.terms import Limits, Price


class PaidBackend(Adapter):
    """Compiles for the live device, keeps to a budget, and journals each job before sending it.

    Args:
        adapter: the adapter's name, with which its config strings start.
        config: its options. Those of your own go in the journal, so none may be a secret.
        connect: makes the `Service` from `config`, in each process that needs one.

    Example:
        >>> backend = PaidBackend("lab", PaidConfig(target="demo"), connect=Service)
        >>> backend.spec, backend.kind  # nothing connects until it has to
        ('lab:demo', 'hardware')
    """

    capabilities = frozenset({"hardware", "reset"})
    state, density_matrix = Backend.state, Backend.density_matrix

    def __init__(self, adapter: str, config: PaidConfig, connect: Callable[[Any], Service]) -> None:
        super().__init__(config)
        self.config: PaidConfig
        self.spec, self._connect = f"{adapter}:{config.target}", connect
        # Estimators make a backend from their config string again and again, and so do their
        # clones in worker processes. All of those, and copies of this object, share one ledger.
        ledger = f"{owners.this_program()} {self.spec} {config.budget}"
        self._budget = Budget(ledger, config.budget, self.spec, config.max_cost)
        self._journal = Journal()

    @property
    def kind(self) -> str:
        """A managed simulator is paid for too, but is no hardware."""
        return "simulator" if "quantum-simulator" in self.config.target else "hardware"

    @property
    def runs_as_sent(self) -> bool:
        """Whether the service leaves the compiled gates alone."""
        return self._machine.runs_as_sent

    @property
    def shots_left(self) -> int:
        """What remains of the budget."""
        return max((self.config.budget or 0) - self._journal.spent(self._budget.ledger), 0)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:
        if circuits:
            # Without a budget nothing is asked of the service, so "auto" counts in full.
            asked = self.config.mitigate
            unknown = "auto" in asked and self.config.budget is None
            methods = ("readout", "zne") if unknown else self._mitigation_methods()
            programs = fewest_programs(circuits, batches, methods)
            shots, budget = self._checked_shots(shots) or 0, self._budget
            budget.check(programs * shots, self._journal.spent(budget.ledger))
            if budget.max_cost is not None:
                cost = least_cost(self._capped_price(), self._limits, programs, shots, batches)
                spent = self._journal.spent(budget.cost_ledger)
                budget.check_cost(round(cost * MILLIONTHS), spent, at_least=True)

    def submit(self, circuits: Circuit | Iterable[Circuit], shots: int) -> Job:
        """Send circuits, and return a job that any process can pick up with `get_job(job.id)`.

        It waits only where the service limits unfinished jobs, and until the last has room.
        """
        listed, count = check_batch(circuits if is_batch(circuits) else [circuits], shots)
        if not listed:
            raise InputError("submit takes at least one circuit, got none.")
        job = self._submit(self._plan_batch(listed, count, [0] * len(listed)))
        endings.delivered(self._journal, job.id)
        return job

    def _model(self) -> Backend:
        """A free simulator with the machine's figures of today, and the same mitigation."""
        device = self._machine.device if self.kind == "hardware" else None
        methods = tuple(method for method in self._mitigation_methods() if method != "twirl")
        return get_backend("local", device=device, mitigate=methods, optimize=self.config.optimize)

    def translate(self, program: Program) -> Any:
        return self._service.translate(program)

    def export(self, program: Program) -> str:
        return self._service.export(program)

    @cached_property
    def pipeline(self) -> Compile:
        machine = self._machine
        room = machine.max_qubits or sys.maxsize
        return self._compiling(
            machine.device,
            resets=machine.resets,
            max_qubits=room,
            feeds_forward=self._feeds_forward,
        )

    def _feeds_forward(self, program: Program) -> bool:
        inner = (
            op for part in blocks(program.operations) if part.condition for op in part.operations
        )
        fits = self._machine.resets or not program.has_resets
        return self._machine.feed_forward and fits and all(op.gate.is_unitary for op in inner)

    @cached_property
    def _service(self) -> Service:
        return self._connect(self.config)

    @cached_property
    def _connect(self) -> Callable[[Any], Service]:
        """After unpickling, the adapter is asked again."""
        return get_backend(self._service_spec())._connect  # type: ignore[attr-defined,no-any-return]

    @cached_property
    def _machine(self) -> Machine:
        machine = retrying(self._service.describe)
        return replace(machine, device=machine.device and screened(machine.device))

    def _assess_stage(self) -> Assess | None:
        if self.kind != "hardware":
            return None
        device = self._machine.device
        figures = device if device and device.has_gate_noise else TYPICAL
        return Assess(AddNoise([figures]), self._mitigation_methods(), warns=True)

    def _helpful_methods(self) -> set[str]:
        if self.kind != "hardware":
            return set()
        return {"readout", "twirl", "zne"} if self._machine.runs_as_sent else {"readout"}

    @property
    def _limits(self) -> Limits:
        machine = vars(self._machine)
        return Limits.model_construct(
            **{k: machine[k] for k in machine.keys() & Limits.model_fields}
        )

    @property
    def _price(self) -> Price | None:
        return self._machine.price

    def _capped_price(self) -> Price:
        if self._price is None:
            raise UnsupportedError(
                f"No price is known for {self._budget.target}, so max_cost cannot be kept to. "
                "Nothing was submitted. Leave it out, and limit the shots with budget=."
            )
        return self._price

    def _pricing(self, runs: Callable[[], list[Run]]) -> Pricing:
        if self.config.max_cost is None:
            return None
        try:
            price, device, programs = self._capped_price(), self.pipeline.device, runs()
        except BackendError as error:
            return partial(_only_if_sent, error)  # a retired device's results can be collected

        def dollars(part: Part) -> float:
            # A batch that is taken over may have been compiled into a few more programs.
            own = [programs[i % len(programs)].program for i in part.positions]
            return bill(price, own, part.shots, device).dollars

        return dollars

    def _last_stages(self) -> list[Stage]:
        return [Fit(self._service.gate_set, resets=True, readout=True)]

    def _split_into_jobs(self, runs: Sequence[Run]) -> list[Share]:
        service, machine = self._service, self._machine
        if not machine.runs_as_sent and (undone := {"twirl", "zne"} & {*self.config.mitigate}):
            raise UnsupportedError(
                f"{self._budget.target} compiles circuits again, which would undo the gates that "
                f"mitigate={max(undone)} adds. Leave that out."
            )
        loads = [service.loads(in_gate_set(run.program, service.gate_set)) for run in runs]
        for run in runs:
            self._checked_shots(run.shots)
        return split(runs, loads, self._limits)

    def _run(self, plan: Plan) -> list[Result]:
        job, wait = self._submit(plan), self.config.wait
        try:
            results = job.result(wait and max(wait - job._held_up, 0))
        except BaseException:
            self._journal.release(job.id)
            raise
        endings.delivered(self._journal, job.id)
        return results

    def _submit(self, plan: Plan) -> Job:
        config = self.config
        if config.budget is None:
            self.check_budget(len(plan.circuits), plan.shots)
        # Of the circuits as written, since a new calibration may compile them differently.
        settings = self._budget.target, plan.shots, config.mitigate, config.optimize
        key = fingerprint((*settings, *plan.circuits))
        runs = cache(lambda: list(plan.runs()))
        adopted = self._journal.adopt(key, self._budget, self._pricing(runs))
        batch = adopted or self._record(plan, runs, key)
        try:
            job = Job(self._journal, batch, self._service)
            if adopted and (paid := len(job.service_ids)):
                warn(
                    f"Collecting job {batch.id} from an unfinished run: {paid} of its "
                    f"{len(job._parts())} parts are already paid for, and are not sent again."
                )
            job._send(lambda: self._machine, config.wait)
        except BaseException:
            self._journal.release(batch.id)
            raise
        return job

    def _record(self, plan: Plan, compiled: Callable[[], list[Run]], key: str) -> Batch:
        if self.config.max_cost is None:  # or the batch is compiled already, and is priced exactly
            self.check_budget(len(plan.circuits), plan.shots)
        if offline := self._machine.offline:
            for cached in ("pipeline", "_machine", "_service"):  # ask afresh next time
                vars(self).pop(cached, None)
            raise BackendError(
                f"{self._budget.target} is offline: {offline.rstrip('.')}. Nothing was submitted; "
                "try later, or choose another device."
            )
        runs = compiled()
        # Another process may collect the results, so the way back is kept as data.
        recipes = way_back(plan)
        batch = new_batch(self._service_spec(), key, plan.shots or 0, recipes)
        parts = [Part(new_token(), batch.id, *job) for job in self._split_into_jobs(runs)]
        programs = [records.to_record(run.program) for run in runs]
        self._journal.add(batch, programs, parts, self._budget, self._pricing(compiled))
        return batch

    def _service_spec(self) -> str:
        """The config string with which another process reaches the same account."""
        own = sorted(self.config.model_fields_set - PaidConfig.model_fields.keys())
        options = urlencode({name: getattr(self.config, name) for name in own}, quote_via=quote)
        return f"{self._budget.target}?{options}" if options else self._budget.target

    def __getstate__(self) -> dict[str, Any]:
        """Without the SDK's session, which holds credentials."""
        budget, folder = self._budget, str(self._journal.folder)
        state = {"spec": self.spec, "config": self.config, "journal": folder}
        if not self._connect.__module__.startswith("ketwise."):
            state["connect"] = self._connect
        return state | {"ledger": budget.ledger, "target": budget.target}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "ledger" in state:  # 0.1.0 stored the attributes themselves
            config = state["config"]
            budget = Budget(
                state.pop("ledger"), config.budget, state.pop("target"), config.max_cost
            )
            state |= {"_budget": budget, "_journal": Journal(Path(state.pop("journal")))}
        if "connect" in state:
            state["_connect"] = state.pop("connect")
        vars(self).update(state)


def _only_if_sent(no_price: BackendError, part: Part) -> float:
    if part.state in ("planned", "sending"):
        raise no_price
    return 0.0
