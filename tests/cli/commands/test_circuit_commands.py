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
    save(PROGRAM + "opaque magic a; magic q[0];", "c.qasm")
    status, out, err = ketwise("run c.qasm")
    assert (status, out) == (2, "")
    assert "c.qasm, line 6: the opaque gate 'magic'" in err


COIN = """OPENQASM 3.0;
include "stdgates.inc";
input float theta;
input array[float, 2] turns;
qubit[2] q; bit[2] c;
ry(theta) q[0];
c[0] = measure q[0];
if (c[0]) ry(turns[0] + turns[1]) q[1];
c[1] = measure q[1];
"""
VALUES = "--param theta=2*pi/3 --param turns=pi/4,0.7853981633974483"


def test_run_and_compile_bind_parameters_and_follow_conditions(ketwise, save):
    save(COIN, "c.qasm")
    save(ketwise(f"compile c.qasm {VALUES}").out, "again.qasm")
    for arguments in (f"c.qasm {VALUES}", "again.qasm"):
        found = json.loads(ketwise(f"run {arguments} --json").out)
        assert found["probabilities"] == pytest.approx({"00": 0.25, "10": 0.375, "11": 0.375})
        assert found["measured"] == ["c[0]", 1]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "(theta, turns[0], turns[1]) has no value. Give each one, as in --param theta=0.5."),
        ("--param thta=1", "You gave thta, which it does not have"),
        (f"{VALUES} --param phi=1", "--param gives phi, but there is no such free parameter"),
        (f"{VALUES} --param theta=1", "--param gives theta twice"),
        ("--param theta", "NAME=VALUE"),
        ("--param theta=nan", "--param theta must be a finite number"),
        ("--param theta=pi/0", "--param theta must be a finite number"),
    ],
)
def test_a_wrong_parameter_is_named_with_its_flag(ketwise, save, arguments, complaint):
    save(COIN, "c.qasm")
    status, out, err = ketwise(f"run c.qasm {arguments}")
    assert (status, out) == (2, "")
    assert complaint in err


def test_bench_gives_each_circuit_the_parameters_that_it_has(ketwise, save, tmp_path):
    save(COIN, "coin.qasm")
    save(PROGRAM, "plain.qasm")
    command = "bench --backend local --noise 0 --jobs 1 --circuit coin.qasm --circuit plain.qasm"
    assert "gives phi" in ketwise(f"{command} {VALUES} --param phi=1").err
    assert "Add --circuit" in ketwise("bench --param phi=1").err
    assert ketwise(f"{command} {VALUES}").status == 0
    lines = (tmp_path / "ketwise-bench" / "results.jsonl").read_text().splitlines()
    found = {record["workload"]: record["status"] for record in map(json.loads, lines)}
    assert found == {"coin.qasm": "ok", "plain.qasm": "ok"}
