"""`ketwise devices`, and dollars in a dry run."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ketwise.core import Device, Price

BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
GP = "gp data.csv --target y --predict new.csv --neighbors 3 --noise-variance 0.4 --tol 0.01"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(43, 2)), columns=["a", "b"])
    frame["y"] = 30 * np.sin(frame.a) + 5 * frame.b
    frame[3:].to_csv("data.csv", index=False)
    frame[["a", "b"]][:3].to_csv("new.csv", index=False)
    return frame[3:]


def test_devices_are_listed_with_their_figures(ketwise):
    listed = {row.pop("device"): row for row in rows(ketwise("devices").out)}
    assert listed.keys() >= {"cepheus", "emerald", "garnet", "forte", "h2", "agave"}
    expected = ["IonQ", "2026-05-03", "36", "0.0001", "0.0075", "0.0045", "$0.08 a shot"]
    assert list(listed["forte"].values()) == expected


@pytest.mark.parametrize("edges", [[], [(0, 1)], [(0, 1), (1, 2), (5, 6)]])
def test_any_device_can_be_drawn(ketwise, edges):
    qubits = [{"id": q, "readout_error": q / 100} for q in range(7)]
    Device(name="$\\bad{$", native_gates=["prx", "cz"], qubits=qubits, edges=edges).save("d.json")
    done = ketwise("devices d.json --plot d.svg")
    assert (done.status, "no live edge" in done.err) == (0, not edges)
    assert "7 live qubits" in Path("d.svg").read_text()


def test_a_dry_run_gives_dollars_with_their_date(ketwise, save):
    save(BELL, "bell.qasm")
    done = ketwise("run bell.qasm --backend local?device=garnet --shots 30000 --dry-run")
    assert (rows(done.out)[0]["jobs"], rows(done.out)[0]["cost"]) == ("2", "44.10")
    assert "$44.10" in done.err
    assert "2026-05-05" in done.err
    done = ketwise("run bell.qasm --backend local?device=h2 --shots 100 --dry-run --json")
    assert json.loads(done.out)["cost"] is None
    assert "No price is known" in done.err


def test_a_dry_run_says_that_a_time_is_estimated_and_checks_max_cost(ketwise, save, cloud):
    cloud.machine = replace(cloud.machine, price=Price(per_second=2, job_seconds=1.5))
    save(BELL, "bell.qasm")
    done = ketwise("run bell.qasm --backend fake:qpu?budget=10&max_cost=2.5 --shots 10 --dry-run")
    assert "about $3.00, for an estimated 1.5 s" in done.err
    assert "use max_cost=3.00" in done.err


def test_the_shots_for_a_standard_error_give_it(ketwise, table):
    command = f"{GP} --backend local?device=garnet&mitigate=auto"
    (plan,) = rows(ketwise(f"{command} --dry-run --stderr 0.05").out)
    assert float(plan["cost"]) == pytest.approx(0.3 + int(plan["shots"]) * 0.00145, abs=0.01)
    predicted = rows(ketwise(f"{command} --shots {plan['shots_each']} --seed 1").out)
    largest = max(float(row["mean_stderr"]) for row in predicted)
    assert largest / np.std(table.y) == pytest.approx(0.05, rel=0.2)


def test_a_paid_machine_is_sized_on_its_model(ketwise, table, cloud):
    cloud.use_device("cepheus")
    plans = [
        rows(ketwise(f"{GP} --backend {backend}mitigate=readout,zne --dry-run --stderr 0.1").out)
        for backend in ("fake:qpu?", "local?device=cepheus&")
    ]
    assert plans[0][0]["shots_each"] == plans[1][0]["shots_each"]
    assert not cloud.jobs


@pytest.mark.parametrize(
    "options", ["0.05", "0.05 --dry-run --shots 9", "0 --dry-run", "1e-300 --dry-run"]
)
def test_a_standard_error_that_cannot_be_planned_is_refused(ketwise, table, options):
    done = ketwise(f"{GP} --stderr {options}")
    assert (done.status, "--stderr" in done.err) == (2, True)
