"""What only a real process shows: a cap on memory, Ctrl-C and a closed pipe."""

import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v and signals")

KETWISE = [sys.executable, "-m", "ketwise.cli"]
QASM = 'OPENQASM 2.0; include "qelib1.inc"; '
MARKET = "%%MatrixMarket matrix coordinate real general\n"
TABLE = "x,y\n" + "".join(f"{i},{i % 2}\n" for i in range(10))

# One process takes all the commands, to pay for its imports once.
IN_TURN = """
import contextlib, io, json, sys
from ketwise.cli import main
results = {}
for command in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as e:
        try:
            main(command.split())
        except SystemExit as stop:
            results[command] = stop.code, e.getvalue()
print(json.dumps(results))
"""
REFUSALS = {
    "gp huge.csv --target y": "256 MiB",
    "gp /dev/zero --target y": "256 MiB",
    "gp line.csv --target y": "a line of over",
    "gp rows.csv --target y": "1,000,000 rows",
    "gp cells.csv --target y": "5,000,000 cells",
    "classify wide.csv": "100,000 columns",
    "gp long.csv --target y": "--max-rows",
    "gp bomb.xlsx --target y": "unpacks to over",
    "gp cells.xlsx --target y": "5,000,000 cells",
    "solve claim.npy b.csv": "4,096",
    "solve claim.mtx b.csv": "4,096",
    "solve rows.mtx b.csv": "1,000,000 rows",
    "solve complex.mtx b4096.csv": "12 data qubits, needs 1.5",
    "run huge.csv": "8 MiB",
    "run qubits.qasm": "100,000",
    "run entangled.qasm": "GiB",
    "run nested.qasm": "nested brackets",
    "run doubling.qasm": "1,000,000",
    "run small.qasm --backend local?noise=huge.csv": "16 MiB",
    f"run small.qasm --shots {10**30}": "--shots",
    f"gp small.csv --target y --depth {10**9}": "--depth",
    f"gp small.csv --target y --evolution density --degree {10**9}": "--degree",
    f"classify small.csv --model perceptron --precision {10**9}": "--precision",
    "classify small.csv --model perceptron --precision 40": "GiB",
}


def write_oversized_files():
    doubling = "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(30))
    for name, text in {
        "small.csv": TABLE,
        "b.csv": "1\n2\n",
        "line.csv": "1 " * 2**23,
        "rows.csv": "x,y\n" + "1,2\n" * 1_000_001,
        "cells.csv": ("1," * 999 + "1\n") * 5100,
        "wide.csv": ("a," * 100_000 + "a\n") * 2,
        "long.csv": "x,y\n" + "1,2\n" * 3000,
        "claim.mtx": MARKET + f"{10**9} {10**9} 1\n1 1 1\n",
        "rows.mtx": MARKET + "2 2 1\n" + "1 1 1\n" * 1_000_001,
        # Its 1.5 GiB are under 80 % of the cap, but not beside what the process holds.
        "complex.mtx": MARKET.replace("real general", "complex hermitian")
        + "4096 4096 1\n2 1 0 1\n",
        "b4096.csv": "1\n" * 4096,
        "small.qasm": QASM + "qreg q[1]; h q[0];",
        "qubits.qasm": QASM + f"qreg q[{10**9}]; h q;",
        "entangled.qasm": QASM + "qreg q[40]; h q;",
        "nested.qasm": QASM + f"qreg q[1]; rx({'(' * 10**5}1{')' * 10**5}) q[0];",
        "doubling.qasm": QASM + "gate g0 a { h a; }" + doubling + "qreg q[1]; g30 q[0];",
    }.items():
        Path(name).write_text(text)
    with open("huge.csv", "wb") as file:
        file.truncate(2**32)
    with open("claim.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    for name, piece, pieces in [("bomb", b" " * 2**20, 257), ("cells", b"<c></c>" * 10**5, 51)]:
        with (
            zipfile.ZipFile(f"{name}.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
            book.open("xl/worksheets/sheet1.xml", "w") as sheet,
        ):
            sheet.writelines([piece] * pieces)


def test_oversized_input_is_refused_in_2_gib_where_an_ordinary_job_runs():
    write_oversized_files()
    ordinary = "gp small.csv --target y --out p.csv --plot p.png"
    capped = ["sh", "-c", 'ulimit -v 2097152 && exec "$@"', "sh", sys.executable, "-c", IN_TURN]
    # Each thread reserves address space, so the cap would depend on the number of cores.
    env = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([*capped, *REFUSALS, ordinary], capture_output=True, env=env, timeout=120)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert results.pop(ordinary)[0] == 0
    assert {c: r for c, r in results.items() if r[0] != 2 or REFUSALS[c] not in r[1]} == {}


def interrupted(command, cue, delay=0):
    """Press Ctrl-C, which signals the whole process group, once an import meets `cue`."""
    with subprocess.Popen(
        [*KETWISE, *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(map(cue, process.stderr))
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()  # ends only when the workers have gone too
    assert "Traceback" not in rest
    assert process.returncode == 130
    return rest


@pytest.mark.parametrize("module", ["rich", "numpy.version"])
def test_ctrl_c_during_imports(module):
    interrupted("demo", lambda line: line.split()[-1] == module)
    assert not os.listdir()


def test_ctrl_c_during_a_long_simulation(save):
    layer = "rx(0.3) q;" + "".join(f"cx q[{i}],q[{(i + 7) % 22}];" for i in range(22))
    save(QASM + "qreg q[22];" + layer * 100, "c.qasm")
    interrupted("run c.qasm --shots 10", lambda line: "local.strategies" in line, delay=0.7)


def test_ctrl_c_while_a_benchmarks_workers_start():
    loads = iter(range(9))

    def in_a_worker(line):
        return line.split()[-1] == "numpy.version" and next(loads) > 0

    command = "bench --backend local --workload ghz --jobs 2 --out out"
    assert "again to resume" in interrupted(command, in_a_worker)
    assert set(os.listdir("out")) <= {".lock", "results.jsonl"}


@pytest.mark.parametrize("command", ["--help", "backends"])
def test_a_closed_pipe_ends_quietly(command):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as pipe:
        done = subprocess.run([*KETWISE, *command.split()], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_full_disk_behind_standard_output_is_one_message():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*KETWISE, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr
