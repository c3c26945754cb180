"""Every `>>>` example in the packages' docstrings gives what it shows."""

import doctest
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("core", "adapters", "algorithms", "bench", "cli")
# Chosen by their text, so that a module without examples is never imported.
MODULES = sorted(
    ".".join(["ketwise", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def can_run(test):
    """pyquil does not support every version of Python."""
    return find_spec("pyquil") or not any("quil" in example.source for example in test.examples)


@pytest.mark.parametrize("name", MODULES)
def test_examples_of_a_module(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(name)
    found = doctest.DocTestFinder().find(module)
    source = Path(module.__file__).read_text(encoding="utf-8")
    shown = sum(line.lstrip().startswith(">>> ") for line in source.splitlines())
    assert sum(len(test.examples) for test in found) >= shown, "doctest missed some examples"
    runner = doctest.DocTestRunner(verbose=False)
    for test in filter(can_run, found):
        runner.run(test)
    assert not runner.failures
