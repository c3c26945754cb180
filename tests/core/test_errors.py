import pickle
import subprocess
import sys

import numpy as np
import pytest

from ketwise.algorithms import QuantumGPRegressor, solve
from ketwise.core import CapacityError, InputError, JobError, KetwiseWarning
from ketwise.core.checks import check_integer
from ketwise.core.errors import Argument
from ketwise.core.memory import require_memory

FLAGS = {"tol": "--tol", "evolution": "--evolution", "degree": "--degree"}
ADVICE = f"Raise {Argument('tol')} or {Argument('rows')}, or {Argument('tol', 0.5)}."


@pytest.mark.parametrize(
    ("marked", "in_python", "with_flags"),
    [
        (f"{Argument('tol')}", "tol", "--tol"),
        (f"Use {Argument('tol', 0.012345):.2g}.", "Use tol=0.012.", "Use --tol 0.012."),
        (f"{Argument('tol', 0)}", "tol=0", "--tol 0"),
        (f"{Argument('evolution', 'oracle')}?", "evolution='oracle'?", "--evolution oracle?"),
        (f"Lower {Argument('degree', text='its degree')}", "Lower its degree", "Lower --degree"),
        (ADVICE, "Raise tol or rows, or tol=0.5.", "Raise --tol or rows, or --tol 0.5."),
        ("No column 'tol', tol=1 or \0tol\0.",) * 3,
    ],
    ids=range(7),
)
@pytest.mark.parametrize("kind", [InputError, JobError, KetwiseWarning])
def test_a_message_reads_as_python_or_with_flags(kind, marked, in_python, with_flags):
    problem = kind(marked)
    assert (str(problem), problem.args) == (in_python, (in_python,))
    assert problem.with_flags(FLAGS) == with_flags


def test_an_error_may_hold_anything_or_nothing():
    assert (InputError().args, InputError(1, 2).args) == ((), (1, 2))
    assert (InputError(3).arguments, InputError(3).with_flags(FLAGS)) == ((), "3")


def test_advice_that_is_passed_on_keeps_its_arguments():
    with pytest.raises(CapacityError, match=r"available\. Raise tol or rows") as caught:
        require_memory(2.0**80, "This", ADVICE)
    assert caught.value.arguments == ("tol", "rows")


def test_a_pickled_error_keeps_its_arguments_in_another_process():
    stored = pickle.dumps(JobError(ADVICE, "job-1"))
    code = "import pickle, sys; e = pickle.load(sys.stdin.buffer); print(e, e.job_id, *e.arguments)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=stored)
    assert printed.decode().strip() == "Raise tol or rows, or tol=0.5. job-1 tol rows"


@pytest.mark.parametrize(
    ("mistake", "arguments"),
    [
        (lambda: solve(np.eye(2), [1, 0], tol=0), ("tol",)),
        (lambda: solve(np.eye(2), [1, 0], shots=0), ("shots",)),
        (lambda: QuantumGPRegressor(random_state=2**32).fit([[0], [1]], [0, 1]), ("random_state",)),
        (
            lambda: QuantumGPRegressor(None, 0, evolution="oracle").fit([[0], [1]], [0, 1]),
            ("evolution", "noise_variance"),
        ),
        (lambda: check_integer(-1, "Each power"), ()),
    ],
)
def test_the_librarys_errors_name_their_arguments(mistake, arguments):
    with pytest.raises(InputError) as caught:
        mistake()
    assert caught.value.arguments == arguments
