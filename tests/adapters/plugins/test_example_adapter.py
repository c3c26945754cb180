"""The third-party adapter in examples/ installs, passes the kit and matches its page."""

import ast
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ketwise.adapters.conformance.checks import CHECKS
from ketwise.adapters.conformance.paid import PAID_CHECKS

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "examples" / "ketwise-qulacs"
SOURCE = (EXAMPLE / "ketwise_qulacs.py").read_text()
PAGE = (ROOT / "docs" / "writing-an-adapter.md").read_text()


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs a module where the example is installed, from a copy since building leaves files."""
    pytest.importorskip("qulacs")
    folder = tmp_path_factory.mktemp("example")
    shutil.copytree(EXAMPLE, folder / "source")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}

    def run(command):
        done = subprocess.run(
            [sys.executable, "-m", *command.split()],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(
        "pip install --no-deps --no-build-isolation --no-index --disable-pip-version-check "
        "--target site ./source"
    )
    return run


def test_it_is_listed(python):
    assert "qulacs (ready)" in python("ketwise.cli backends")


def test_it_passes_every_check_but_those_of_feed_forward(python):
    assert f"{len(CHECKS) - 3} passed, 0 failed, 3 skipped" in python("ketwise.cli check qulacs")


def test_its_own_tests_pass(python):
    assert f"{len(CHECKS) - 3} passed" in python("pytest -q source/tests")


def test_it_is_short_and_uses_only_public_names():
    assert len(SOURCE.splitlines()) < 100
    imports = [
        (node.module, alias.name)
        for node in ast.walk(ast.parse(SOURCE))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ketwise")
        for alias in node.names
    ]
    assert {module for module, _ in imports} == {"ketwise.core", "ketwise.adapters"}
    assert all(name in importlib.import_module(module).__all__ for module, name in imports)


def _words(code):
    return " ".join(code.split())


def test_the_page_quotes_the_example_as_it_is():
    files = ["ketwise_*.py", "pyproject.toml", "tests/test_*.py"]
    text = "".join(path.read_text() for name in files for path in EXAMPLE.parent.glob(f"*/{name}"))
    quotes = re.findall(r"^```(?:python|toml)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    quotes = [quote for quote in quotes if not re.search(r"(get|check)_backend", quote)]
    assert len(quotes) >= 4
    assert [quote for quote in quotes if _words(quote) not in _words(text)] == []


@pytest.mark.parametrize("name", ["qulacs", "lab"])
def test_the_page_prints_each_adapter_whole(name):
    source = (EXAMPLE.parent / f"ketwise-{name}" / f"ketwise_{name}.py").read_text()
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    after_docstring = source.partition("\n")[2]
    assert _words(after_docstring) in _words("".join(blocks))


def test_the_page_lists_every_check():
    assert [name for name in [*CHECKS, *PAID_CHECKS] if f"`{name}`" not in PAGE] == []
