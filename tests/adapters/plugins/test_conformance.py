"""The kit passes right backends, and names the fault of wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from ketwise.adapters import Adapter, AdapterConfig, Channel, GateSet, Named
from ketwise.adapters.conformance import Conformance, check_backend
from ketwise.adapters.conformance.case import agrees
from ketwise.adapters.conformance.checks import CHECKS
from ketwise.core import AdapterSpec, Backend, Circuit, InputError, Result, get_backend, plugins


class TestLocal(Conformance):
    spec = "local"


class OnVendor(Conformance):
    __test__ = False

    @pytest.fixture(autouse=True)
    def _sdk(self):
        pytest.importorskip(self.module)


class TestQiskit(OnVendor):
    __test__, spec, module = True, "qiskit:aer", "qiskit_aer"


class TestQuil(OnVendor):
    __test__, spec, module = True, "quil:sim", "pyquil"


class TestBraket(OnVendor):
    __test__, spec, module = True, "braket:local", "braket"


def apply(matrix, tensor, axes):
    front = range(len(axes))
    moved = np.moveaxis(tensor, axes, front)
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), front, axes)


class Plain(Adapter):
    """A right adapter, for the others to break."""

    capabilities = frozenset({"exact", "seed", "reset", "noise", "state"})

    def translate(self, program):
        return program.operations

    def simulate_state(self, program):
        state = np.eye(1, 1 << program.num_qubits).reshape([2] * program.num_qubits)
        for op in self.translate(program):
            state = apply(op.matrix(), state, op.qubits)
        return state.ravel()

    def simulate(self, program):
        n = program.num_qubits
        if program.has_channels:
            rho = np.eye(1, 4**n).reshape([2] * 2 * n)
            for op in self.translate(program):
                kraus = op.gate.kraus if isinstance(op.gate, Channel) else [op.matrix()]
                both = sum(np.kron(k, k.conj()) for k in kraus)
                rho = apply(both, rho, [*op.qubits, *(n + q for q in op.qubits)])
            table = rho.reshape(2**n, -1).diagonal().real
        else:
            table = np.abs(self.simulate_state(program)) ** 2
        return np.einsum(table.reshape([2] * n), range(n), program.measured).ravel()


class ReversedBits(Plain):
    def simulate(self, program):
        return super().simulate(replace(program, measured=program.measured[::-1]))


class SortedBits(Plain):
    def simulate(self, program):
        return super().simulate(replace(program, measured=tuple(sorted(program.measured))))


class ReversedMatrices(Plain):
    def translate(self, program):
        return [op._replace(targets=op.targets[::-1]) for op in program.operations]


class DroppedNoise(Plain):
    def translate(self, program):
        return [op for op in program.operations if not isinstance(op.gate, Channel)]


class DroppedReadout(Plain):
    applies_readout = True


class DroppedReset(Plain):
    applies_resets = True

    def translate(self, program):
        return [op for op in program.operations if op.name != "reset"]


class LostPhase(Plain):
    gate_set = GateSet(frozenset({"rz", "crz"}))

    def translate(self, program):
        return [
            op._replace(gate=Named("phase", op.gate.angle)) if op.gate.name == "rz" else op
            for op in program.operations
        ]


class WideControls(Plain):
    gate_set = GateSet(frozenset({"cry"}))

    def translate(self, program):
        if program.num_qubits < 11:
            return program.operations
        return [op._replace(controls=()) for op in program.operations]


class ReorderedBatch(Plain):
    def execute(self, circuits, shots, seeds):
        return super().execute(circuits, shots, seeds)[::-1]


class IgnoredSeed(Plain):
    def execute(self, circuits, shots, seeds):
        fresh = np.random.default_rng().integers(1 << 60, size=len(seeds)).tolist()
        return super().execute(circuits, shots, fresh)


class SharedStream(Plain):
    def execute(self, circuits, shots, seeds):
        return super().execute(circuits, shots, [seeds[0]] * len(seeds))


class IgnoredShots(Plain):
    def execute(self, circuits, shots, seeds):
        return super().execute(circuits, shots and 1024, seeds)


class VanishingQubits(Plain):
    def simulate(self, program):
        busy = {q for op in program.operations for q in op.qubits}
        measured = tuple(q for q in program.measured if q in busy) or program.measured
        return super().simulate(replace(program, measured=measured))


class SinglePrecision(Plain):
    def simulate(self, program):
        return super().simulate(program).astype(np.float32)


class Conjugated(Plain):
    def simulate_state(self, program):
        return super().simulate_state(program).conj() * np.exp(-2j * program.phase)


class Crashing(Plain):
    def simulate(self, program):
        raise RuntimeError("no licence")


class Noiseless(Plain):
    capabilities = frozenset({"exact", "seed"})


class DeafToOptions(Noiseless):
    def __init__(self, config):
        super().__init__()


@pytest.fixture
def findings(monkeypatch):
    def run(adapter, spec="mine", **options):
        offer = AdapterSpec("mine", "", adapter, AdapterConfig)
        monkeypatch.setattr(plugins, "discover", lambda until: plugins.Discovery({"mine": offer}))
        return {finding.check: finding for finding in check_backend(spec, **options)}

    return run


def having(status, found):
    return {name for name, finding in found.items() if finding.status == status}


def sampling(adapter):
    return type("Sampling", (adapter,), {"capabilities": adapter.capabilities - {"exact"}})


@pytest.mark.parametrize("adapter", [Plain, sampling(Plain)])
def test_a_right_adapter_passes_all_that_it_can_do(findings, adapter):
    found = findings(adapter, seed=1)
    assert not having("failed", found)
    assert having("skipped", found) == {
        "density matrix",
        "density matrix under noise",
        "reads",
        "conditions",
        "feed-forward under noise",
    }


def test_local_skips_nothing():
    assert {finding.status for finding in check_backend("local")} == {"passed"}


FAULTS = [
    (ReversedBits, "bit order", "bits are reversed"),
    (DroppedNoise, "gate noise", "noise was dropped"),
    (LostPhase, "phase under control", "phase lost under control"),
    (SortedBits, "measurement order", "the order given to measure is ignored"),
    (ReversedMatrices, "matrix order", "a matrix has its qubits in the wrong order"),
    (DroppedReadout, "readout noise", "noise was dropped"),
    (DroppedReset, "reset", "reset is ignored"),
    (WideControls, "controls on wide circuits", "a control is misplaced"),
    (ReorderedBatch, "batches", "a batch is out of order"),
    (IgnoredSeed, "seeds", "the seed is ignored"),
    (SharedStream, "independent streams", "a batch shares one random stream"),
    (IgnoredShots, "counts", "shots are ignored"),
    (VanishingQubits, "idle qubits", "idle qubits vanished"),
    (Conjugated, "state", "the state is conjugated"),
    (DeafToOptions, "noise is applied or refused", "noise was dropped"),
]


@pytest.mark.parametrize(
    ("adapter", "check", "fault"),
    [
        *FAULTS,
        *[(sampling(adapter), check, fault) for adapter, check, fault in FAULTS[:3]],
        (SinglePrecision, "named gates", "precision is too low"),
    ],
)
def test_a_broken_adapter_fails_and_the_fault_is_named(findings, adapter, check, fault):
    finding = findings(adapter, seed=1)[check]
    assert finding.status == "failed"
    assert finding.detail.startswith(fault)
    assert "xpected" in finding.detail
    assert "observed" in finding.detail


def test_a_failure_gives_both_answers(findings):
    detail = findings(DroppedNoise)["gate noise"].detail
    assert "expected {0: 0.1, 1: 0.9} but observed {1: 1}" in detail


def test_one_fault_fails_one_check(findings):
    assert having("failed", findings(ReorderedBatch)) <= {"batches", "seeds"}
    assert having("failed", findings(IgnoredSeed)) == {"seeds"}


def test_an_exception_is_a_failure(findings):
    assert "no licence" in findings(Crashing)["bit order"].detail


def test_refusing_noise_passes(findings):
    found = findings(Noiseless)
    assert not having("failed", found)
    assert found["noise is applied or refused"].status == "passed"
    assert '"noise"' in found["gate noise"].detail


def test_optimize_causes_no_false_failure():
    assert "failed" not in {finding.status for finding in check_backend("local?optimize=true")}


@pytest.mark.parametrize("spec", ["local?gate_noise=0.05&readout_noise=0.1", "local?device=agave"])
def test_a_noisy_backend_gets_the_cheap_check(spec):
    found = {finding.check: finding for finding in check_backend(spec, seed=1)}
    assert not having("failed", found)
    assert len(having("passed", found)) == 6
    assert "noisy" in found["gate noise"].detail


@pytest.mark.parametrize(("adapter", "check", "fault"), [FAULTS[0], FAULTS[2]])
def test_the_cheap_check_finds_faults_through_noise(findings, adapter, check, fault):
    finding = findings(adapter, "mine?gate_noise=0.02", seed=1)[check]
    assert finding.status == "failed"
    assert finding.detail.startswith(fault)


class Hardware(Backend):
    capabilities = frozenset({"hardware"})

    def __init__(self, down=False):
        self.jobs, self.down = [], down

    def execute(self, circuits, shots, seeds):
        self.jobs.append((len(circuits), shots))
        if self.down:
            raise ConnectionError("offline")
        return get_backend("local?readout_noise=0.05").execute(circuits, shots, seeds)


@pytest.mark.parametrize(("down", "status"), [(False, "passed"), (True, "failed")])
def test_hardware_gets_one_small_batch(down, status):
    device = Hardware(down)
    found = check_backend(device, shots=50, seed=1)
    assert device.jobs == [(6, 50)]
    assert [f.status for f in found if f.status != "skipped" and f.check in CHECKS] == [status] * 6


def test_the_sampling_bound_passes_right_counts_and_fails_wrong_ones():
    rng = np.random.default_rng(0)
    right = Result([0.8, 0.2 - 1e-5, 1e-5, 0])
    expected = {"00": 0.8, "01": 0.2 - 1e-5, "10": 1e-5}
    for shots in (1, 30, 10_000):
        assert all(agrees(right.sample(shots, rng), expected) for _ in range(1000))
    wrong = Result([0.85, 0.15, 0, 0])
    assert not any(agrees(wrong.sample(10_000, rng), expected) for _ in range(100))


@pytest.mark.parametrize("options", [{"shots": 0}, {"seed": -1}, {"spec": Circuit(1)}])
def test_bad_arguments_are_errors_not_findings(options):
    with pytest.raises(InputError):
        check_backend(**{"spec": "local"} | options)
