"""The kit passes a right paid adapter, and names the fault of wrong ones."""

from dataclasses import replace

import pytest
from fake_service import FakeService

from ketwise.adapters import Adapter, GateSet
from ketwise.adapters._stages.stage import Rewrite
from ketwise.adapters.conformance import check_backend
from ketwise.adapters.conformance.checks import CHECKS
from ketwise.adapters.conformance.paid import PAID_CHECKS
from ketwise.adapters.hardware import PaidBackend, PaidConfig, Service, endings
from ketwise.core import (
    AdapterSpec,
    Backend,
    BudgetError,
    Circuit,
    Device,
    KetwiseWarning,
    get_backend,
    plugins,
)


class Unrouted(FakeService):
    def describe(self):
        return replace(super().describe(), device=None)

    def prepare(self, programs, shots):
        return (programs, shots), {}


class MatricesForGates(Unrouted):
    gate_set, describe = GateSet(), FakeService.describe


class ObjectInDetails(FakeService):
    def prepare(self, programs, shots):
        return (programs, shots), {"programs": programs}


class RoundsShotsUp(FakeService):
    def prepare(self, programs, shots):
        return super().prepare(programs, 256)


class Remembers(FakeService):
    def __init__(self, config):
        self.sent = {}

    def send(self, payload, token):
        self.sent[token] = super().send(payload, token)
        return token

    def poll(self, job_id, details):
        return super().poll(self.sent[job_id], details)

    def fetch(self, job_id, details):
        return super().fetch(self.sent[job_id], details)


class RemembersBitOrder(FakeService):
    step = -1

    def send(self, payload, token):
        self.step = 1
        return super().send(payload, token)

    def fetch(self, job_id, details):
        found = super().fetch(job_id, details)
        return [{bits[:: self.step]: n for bits, n in counts.items()} for counts in found]


class DropsToken(FakeService):
    def send(self, payload, token):
        return super().send(payload, "")


class FindsAnyJob(FakeService):
    def send(self, payload, token):
        return super().send(payload, "")

    def find(self, token):
        return super().find("")


class Compact(Rewrite):
    def rewrite(self, program):
        return program.compact()


class Renumbering(PaidBackend):
    @property
    def stages(self):
        return *super().stages, Compact()


class Mislabelled(PaidBackend):
    kind = "simulator"


class PassesForFree(PaidBackend):
    capabilities = frozenset({"reset"})


class Underestimating(PaidBackend):
    def usage(self, circuits, shots=None):
        return super().usage(circuits[:1], shots)


class Unjournalled(PaidBackend):
    def execute(self, circuits, shots, seeds):
        self.check_budget(len(circuits), shots)
        return get_backend("local").execute(circuits, shots, seeds)


class Homemade(Adapter):
    """It takes `budget=`, and does nothing with it."""

    capabilities, kind = frozenset({"hardware"}), "hardware"

    def translate(self, program):
        return program

    def run_programs(self, programs, shots, seeds):
        FakeService(None).send((programs, shots), "")


def paid(service=FakeService, backend=PaidBackend, name="mine", **forced):
    return lambda config: backend(name, config.model_copy(update=forced), service)


@pytest.fixture
def findings(cloud, monkeypatch):
    with_gaps = Device(native_gates=["rz", "sx", "cz"], edges=[(4, 7), (7, 9)])
    cloud.machine = replace(cloud.machine, device=with_gaps)

    def run(create, options="budget=1200"):
        def discover(until=None, real=plugins.discover):
            found = real(until)
            found.adapters["mine"] = AdapterSpec("mine", "", create, PaidConfig)
            return found

        monkeypatch.setattr(plugins, "discover", discover)
        return {finding.check: finding for finding in check_backend(f"mine:qpu?{options}")}

    return run


def statuses(found):
    return {found[name].status for name in PAID_CHECKS}


@pytest.mark.parametrize(("options", "shots"), [("", 1200), ("&mitigate=zne", 2400)])
def test_a_right_adapter_passes_for_the_price_of_one_batch(findings, cloud, options, shots):
    assert statuses(findings(paid(), f"budget={shots}{options}")) == {"passed"}
    assert cloud.shots == shots


@pytest.mark.parametrize(
    ("create", "check", "fault"),
    [
        (paid(backend=Mislabelled), "kind", "it is labelled a simulator"),
        (paid(backend=PassesForFree), "kind", "it passes for free"),
        (Homemade, "budget", "no budget is kept"),
        (paid(budget=10**6), "refusal", "a run is not refused"),
        (paid(name="yours"), "refusal", "no other process can make this backend"),
        (paid(Unrouted), "native gates", "circuits are not routed"),
        (paid(MatricesForGates), "native gates", "a gate is not native"),
        (paid(backend=Renumbering), "native gates", "a gate is off the device's qubits"),
        (paid(ObjectInDetails), "details", "the details from prepare are not JSON"),
    ],
)
def test_a_fault_that_shows_for_free_is_named_and_nothing_is_sent(
    findings, cloud, create, check, fault
):
    found = findings(create)
    assert [name for name in found if found[name].status == "failed"] == [check]
    assert found[check].detail.startswith(fault)
    assert f'"{check}" failed' in found["bit order"].detail
    assert cloud.jobs == []


@pytest.mark.parametrize(
    ("create", "check", "fault"),
    [
        (paid(backend=Underestimating), "usage", "usage differs from what ran"),
        (paid(RoundsShotsUp), "usage", "usage differs from what ran"),
        (paid(backend=Unjournalled), "resuming", "the job is not in the journal"),
        (paid(Remembers), "resuming", "another process could not collect the job"),
        (paid(RemembersBitOrder), "resuming", "another process could not collect the job"),
        (paid(DropsToken), "lost jobs", "find mistakes a token"),
        (paid(FindsAnyJob), "lost jobs", "find mistakes a token. Expected None"),
    ],
)
def test_a_fault_that_shows_in_the_job_is_named(findings, create, check, fault):
    found = findings(create)
    assert (found["bit order"].status, found[check].status) == ("passed", "failed")
    assert found[check].detail.startswith(fault)


def test_hardware_with_no_budget_at_all_is_named():
    class Unlimited(Backend):
        capabilities = frozenset({"hardware"})

        def execute(self, circuits, shots, seeds):
            return get_backend("local").execute(circuits, shots, seeds)

    (failure,) = [found for found in check_backend(Unlimited()) if found.status == "failed"]
    assert failure.detail.startswith("no budget is kept")


def test_a_service_that_compiles_for_itself_needs_no_device(findings, cloud):
    cloud.machine = replace(cloud.machine, runs_as_sent=False)
    found = findings(paid(Unrouted))
    assert (found["native gates"].status, statuses(found)) == ("skipped", {"passed", "skipped"})


def test_find_is_optional(findings):
    found = findings(paid(type("Unsearchable", (FakeService,), {"find": Service.find})))
    assert (found["resuming"].status, found["lost jobs"].status) == ("passed", "skipped")


@pytest.mark.parametrize("options", ["", "budget=1199"])
def test_too_small_a_budget_is_an_error_before_connecting(findings, cloud, options):
    cloud.faults["describe"] = [AssertionError("It connected.")]
    with pytest.raises(BudgetError, match="budget=1200"):
        findings(paid(), options)


def test_an_interrupted_check_judges_the_job_that_it_takes_over(findings, cloud):
    cloud.faults["poll"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        findings(paid())
    endings.end_run(interrupted=True)
    get_backend("mine:qpu?budget=7").run(Circuit(1), 7)
    with pytest.warns(KetwiseWarning, match="already paid for"):
        assert statuses(findings(paid())) == {"passed"}
    assert cloud.shots == 1207


def test_a_simulator_hears_nothing_of_these_checks():
    assert [found.check for found in check_backend("local?device=agave")] == list(CHECKS)
