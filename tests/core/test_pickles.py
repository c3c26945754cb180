"""New pickles hold public state only, and a backend's repr makes it again."""

import copy
import pickle
import pickletools
import sys

import numpy as np
import pytest
from released import samples

from ketwise.adapters import AdapterConfig
from ketwise.core import Circuit, NoiseModel, get_backend, joint_expectation, pickles

SPECS = {
    name: spec
    for name, spec in (samples.BACKENDS | samples.SERVICES).items()
    if sys.version_info < (3, 13) or not spec.startswith("quil")
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.NOISE.save("noise.json")
    samples.DEVICE.save("device.json")


def test_a_pickle_names_no_private_module_and_no_private_attribute(files):
    things = samples.estimators() | samples.others() | {n: get_backend(s) for n, s in SPECS.items()}
    for name in things.keys() - {"hhl", "compiled"}:
        codes = list(pickletools.genops(pickle.dumps(things[name], protocol=2)))
        imports = {text.split()[0] for code, text, _ in codes if code.name == "GLOBAL"}
        assert {m for m in imports if m.startswith("ketwise")} == {"ketwise.core.pickles"}, name
        words = {text for code, text, _ in codes if code.name == "BINUNICODE"}
        private = {w for w in words if w[:1] == "_" or (w.startswith("ketwise") and "._" in w)}
        assert private <= {"_sklearn_version"}, name


def test_every_kind_has_a_home():
    for kind in pickles._HOMES:
        if sys.version_info < (3, 13) or "quil" not in pickles._HOMES[kind]:
            assert pickles.kind_of(pickles.class_of(kind)).endswith(kind)


def test_a_model_keeps_the_settings_of_its_fit():
    model = samples.estimators()["gp"].set_params(tol=0.5, evolution="oracle")
    again = copy.deepcopy(model)
    assert np.array_equal(again.predict(samples.NEW_ROWS), model.predict(samples.NEW_ROWS))


def test_results_keep_the_calibration_that_they_share():
    backend = get_backend("local?readout_noise=0.1&mitigate=readout")
    results = backend.run_batch([Circuit(1)] * 3, 100, seed=0)
    again = pickle.loads(pickle.dumps(results))
    assert joint_expectation(again, [[0, 1]] * 3) == joint_expectation(results, [[0, 1]] * 3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gate_noise": 0.3},
        {"optimize": False, "mitigate": ["zne", "readout"]},
        {"device": "agave"},
        {"device": samples.DEVICE, "noise": samples.NOISE},
        {"noise": NoiseModel()},
    ],
    ids="-".join,
)
@pytest.mark.parametrize("spec", ["local", "qiskit:aer?readout_noise=0.1"])
def test_a_repr_evaluates_to_an_equal_backend(spec, options):
    backend = get_backend(spec, **options)
    for again in (eval(repr(backend)), pickle.loads(pickle.dumps(backend))):
        assert (again, hash(again), repr(again)) == (backend, hash(backend), repr(backend))
    assert (backend == get_backend(spec)) == (not options)


def test_reprs_are_short_where_they_can_be():
    assert repr(get_backend("local", gate_noise=0.3)) == "get_backend('local', gate_noise=0.3)"
    assert repr(get_backend(device="fake_fez")) == "get_backend('local', device='fake_fez')"
    paid = get_backend("qiskit:ibm/ibm_fez", budget=5)
    assert repr(paid) == "get_backend('qiskit:ibm/ibm_fez', budget=5)"
    own = samples.others()["own-adapter"]
    assert repr(own) == "<OwnAdapter: custom>"
    assert own != copy.copy(own)


def test_a_users_adapter_keeps_its_device_with_its_own_way_to_pickle():
    class WithHandle(samples.OwnAdapter):
        capabilities = frozenset({"exact", "noise"})

        def __getstate__(self):
            return {name: value for name, value in vars(self).items() if name != "handle"}

    backend = WithHandle(AdapterConfig(device=samples.DEVICE))
    backend.handle = backend._device = backend._noise = backend._jobs = "its own"
    again = copy.deepcopy(backend)
    assert (again.kind, again.pipeline.device) == ("device model", samples.DEVICE)
    assert again.usage([samples.BELL]).two_qubit_gates == 1
