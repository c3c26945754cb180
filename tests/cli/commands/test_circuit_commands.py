import json

import pytest

PROGRAM = """OPENQASM 2.0; // café
include "qelib1.inc";
qreg q[3]; creg c[2];
h q[0]; x q[2];
measure q[2] -> c[0]; measure q[0] -> c[1];
"""


def test_run_gives_exact_probabilities(ketwise, save):
    save(PROGRAM, "c.txt")
    found = json.loads(ketwise("run c.txt --json").out)
    assert found["probabilities"] == pytest.approx({"10": 0.5, "11": 0.5})
    assert (found["format_version"], found["measured"], "counts" in found) == (1, [2, 0], False)


def test_run_with_shots(ketwise, save):
    save(PROGRAM, "c.qasm")
    found = json.loads(ketwise("run c.qasm --json --shots 100 --seed 1").out)
    rows = [f"{bits},{count / 100},{count}" for bits, count in found["counts"].items()]
    assert sum(found["counts"].values()) == 100
    table = ketwise("run c.qasm --shots 100 --seed 1").out
    assert table.splitlines() == ["outcome,probability,count", *rows]
    assert json.loads(ketwise("run c.qasm --json --shots 7 --dry-run").out)["shots"] == 7


def test_a_wide_circuit_is_sampled_without_a_table_of_all_outcomes(ketwise, save):
    save('OPENQASM 2.0; include "qelib1.inc"; qreg q[80]; x q; h q[0];', "c.qasm")
    found = json.loads(ketwise("run c.qasm --json --shots 50 --seed 1").out)
    assert set(found["probabilities"]) == {"0" + "1" * 79, "1" * 80}


def test_compile_prints_text_that_runs(ketwise, save):
    save(PROGRAM, "c.qasm")
    compiled = ketwise("compile c.qasm")
    assert "2 gates (0 on two qubits), depth 1" in compiled.err
    save(compiled.out, "again.qasm")
    assert ketwise("run again.qasm").out == ketwise("run c.qasm").out
    found = json.loads(ketwise("compile c.qasm --json --draw").out)
    assert (found["text"], found["resources"]["gates"]) == (compiled.out, 2)
    assert ketwise("compile c.qasm --draw").out == found["drawing"] + "\n"


def test_a_refusal_names_the_file_and_the_line(ketwise, save):
    save(PROGRAM + "x q[0];", "c.qasm")
    status, out, err = ketwise("run c.qasm")
    assert (status, out) == (2, "")
    assert "c.qasm, line 6: x after the measurement" in err
