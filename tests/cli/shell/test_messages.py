import warnings

import pytest

from ketwise.core import InputError, KetwiseWarning
from ketwise.core.errors import Argument

TABLE = "x,y\n0,1\n1,2\n2,1\n3,2\n4,1\n5,2\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--noise-variance -1", "Error: --noise-variance "),
        ("--noise-variance 0 --evolution oracle", "--evolution oracle takes --noise-variance"),
        ("--tol 0", "Error: --tol "),
        ("--evolution density --degree 0", "Error: --degree "),
        ("--evolution density --degree 1 --noise-variance 1e-6", "raise --degree"),
        (f"--shots {10**16}", "Error: --shots "),
        (f"--seed {2**32}", "Error: --seed "),
    ],
)
@pytest.mark.parametrize("command", ["gp", "classify"])
def test_library_errors_name_the_options(ketwise, save, command, options, message):
    save(TABLE)
    assert message in ketwise(f"{command} data.csv --target y {options}").err


def test_a_column_named_like_an_argument_keeps_its_name(ketwise, save):
    save("tol,y\n1,1\n2,2\nx,3\n4,4\n")
    assert "column 'tol'" in ketwise("gp data.csv --target y").err


@pytest.mark.filterwarnings("always")
def test_only_flags_that_the_command_has_are_named(ketwise, save, monkeypatch):
    def complain(*_, **__):
        message = f"Use {Argument('tol', 0.5)}, {Argument('noise_variance')} or the file tol=1."
        warnings.warn(KetwiseWarning(message), stacklevel=1)
        raise InputError(message)

    monkeypatch.setattr("ketwise.algorithms.solve", complain)
    save("1\n")
    ketwise("gp data.csv --target y")  # its flags must not outlive it
    worded = "Use --tol 0.5, noise_variance or the file tol=1."
    assert ketwise("solve data.csv data.csv").err == f"Warning: {worded}\nError: {worded}\n"


@pytest.mark.filterwarnings("always")
def test_a_repeated_warning_is_printed_once_by_each_command(ketwise, save):
    save(TABLE.replace("x", "é").encode("cp1252"))
    for _ in range(2):
        err = ketwise("gp data.csv --target y --predict data.csv --tol 0.1").err
        assert err.count("Warning: data.csv") == 1
