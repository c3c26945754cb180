"""A bad plugin is reported and harms nothing else; no SDK loads until it is used."""

import subprocess
import sys

import pytest

from ketwise.cli import main
from ketwise.core import BackendError, Circuit, InputError, UnsupportedError, get_backend, plugins

HEADER = "from ketwise.core import *\n"


def offering(arguments):
    return f"@hookimpl\ndef ketwise_adapters():\n    return [AdapterSpec({arguments})]\n"


GOOD = offering("'good', 'A good one', lambda config: get_backend('local')")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a plugin out as an installer would."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(name, source):
        (tmp_path / f"plugin_{name}.py").write_text(HEADER + source)
        info = tmp_path / f"plugin_{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: plugin_{name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[ketwise]\n{name} = plugin_{name}\n")

    def forget():
        plugins._entry_points.cache_clear()
        plugins._manager.cache_clear()
        for module in [name for name in sys.modules if name.startswith("plugin_")]:
            del sys.modules[module]

    forget()
    yield install
    forget()


@pytest.fixture
def listing(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")

    def run():
        with pytest.raises(SystemExit) as stop:
            main(["backends"])
        assert stop.value.code == 0
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import no_such_sdk", "No module named 'no_such_sdk'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def ketwise_adapters(): return []", "no function marked"),
        ("@hookimpl\ndef ketwise_adaptors(): return []", "ketwise_adaptors"),
        ("@hookimpl\ndef ketwise_adapters(extra): return []", "extra"),
        ("@hookimpl\ndef ketwise_adapters(): return 1 / 0", "ZeroDivisionError"),
        ("@hookimpl\ndef ketwise_adapters(): return ['mine']", "must return AdapterSpec"),
        (offering("'My Adapter', '', print"), "use a-z"),
        (offering("'mine', '', None"), "a function `create`"),
        (offering("'mine', '', print, config=dict"), "subclass of Config"),
        (offering("'mine', '', print, targets=['mine']"), "targets must map"),
        (offering("'mine', '', print, requires='sdk'"), "tuple of module names"),
        (offering("'local', '', print"), "already does"),
    ],
)
def test_a_bad_plugin_is_reported_and_harms_nothing(install, listing, source, complaint):
    install("bad", source)
    install("good", GOOD)
    out, err = listing()
    assert "plugin 'bad'" in err
    assert complaint in err
    assert "good (ready)" in out
    assert "local (ready)" in out
    for spec in ("local", "good"):
        assert get_backend(spec).run(Circuit(1).x(0), shots=3).counts == {"1": 3}


def test_asking_for_a_broken_adapter_says_why_it_is_missing(install):
    install("bad", "import no_such_sdk")
    with pytest.raises(InputError, match="no_such_sdk"):
        get_backend("bad")


@pytest.mark.parametrize(
    ("create", "complaint"),
    [("1 / 0", "failed to start"), ("__import__('sys').exit()", "failed"), ("None", "a Backend")],
)
def test_an_adapter_that_cannot_start(install, create, complaint):
    install("mine", offering(f"'mine', '', lambda config: {create}"))
    with pytest.raises(BackendError, match=complaint):
        get_backend("mine")


def test_a_missing_sdk_gives_its_install_command(install, listing):
    install("mine", offering("'mine', '', print, requires=('no_sdk.part',), install='pip get it'"))
    out, err = listing()
    assert "mine (not installed)" in out
    assert "pip get it" in err
    with pytest.raises(BackendError, match=r"needs no_sdk\.part\. pip get it"):
        get_backend("mine")


@pytest.mark.parametrize("vendor", ["qiskit", "quil", "braket"])
def test_a_missing_vendor_sdk_names_its_extra(vendor, monkeypatch):
    for module in plugins.discover().adapters[vendor].requires:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BackendError, match=rf"pip install .*\[{vendor}\]"):
        get_backend(vendor)


def converting(body):
    return f"@hookimpl\ndef ketwise_circuit(circuit):\n    {body}\n"


# Its kind of circuit is a number: that many qubits, all flipped.
FLIPS = converting("""if circuit == 0:
        raise UnsupportedError("no qubits to flip")
    if type(circuit) is int:
        return Circuit(circuit).prepare([0] * (2**circuit - 1) + [1], range(circuit))""")


def test_a_plugin_brings_its_own_kind_of_circuit(install, listing):
    install("flips", FLIPS)
    assert get_backend().run(2, shots=3).counts == {"11": 3}
    assert get_backend().run(Circuit(3).append(2, [2, 0]), shots=3).counts == {"101": 3}
    with pytest.raises(UnsupportedError, match="no qubits to flip"):
        get_backend().run(0)
    assert "flips" not in listing().err


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import no_such_sdk", "plugin 'bad'.*no_such_sdk"),
        (converting("return circuit.gates"), "plugin 'bad'.*AttributeError"),
        (converting("raise SystemExit"), "plugin 'bad'.*SystemExit"),
        (converting("return 'a circuit'"), "plugin 'bad'.*must return a Circuit or None"),
        (converting("raise InputError('not mine')"), "not mine"),
    ],
)
def test_a_broken_converter_stops_no_other(install, source, complaint):
    install("bad", source)
    install("flips", FLIPS)
    assert get_backend().run(2, shots=3).counts == {"11": 3}
    with pytest.raises(InputError, match=complaint):
        get_backend().run(2.5)


WITHOUT_VENDORS = """
import sys
from ketwise.core import Circuit, get_backend
from ketwise.core.plugins import discover

circuit = Circuit(4).h(0).qft([0, 1, 2], controls=[3]).cx(0, 1).reset(0)
get_backend("local").run(circuit)
get_backend("local").run(circuit, shots=10, seed=1)
try:
    get_backend("local").run(object())  # every plugin looks at it
except ValueError as error:
    assert "Expected a Circuit" in str(error) and "broken" not in str(error), error

from ketwise.algorithms import QuantumGPRegressor, solve

solve([[2, 1], [1, 2]], [1, 0])
QuantumGPRegressor().fit([[0], [1], [2]], [0, 1, 0]).predict([[1.5]], return_std=True)
assert [adapter.missing() for adapter in discover().adapters.values()]
print(sorted({name.partition(".")[0] for name in sys.modules}))
"""


def test_local_and_the_list_of_adapters_import_no_vendor_sdk():
    done = subprocess.run([sys.executable, "-c", WITHOUT_VENDORS], capture_output=True, text=True)
    assert "'numpy'" in done.stdout, done.stderr
    assert [sdk for sdk in ("qiskit", "pyquil", "quil", "braket") if f"'{sdk}" in done.stdout] == []
