import csv

import pytest

from ketwise.cli._shell import terminal

TWO = "--backend local?device=garnet --backend local --workload mirror --size 2 --noise 0 --jobs 1"


def test_a_pipe_keeps_its_columns_and_gains_the_reports_figures(ketwise, tmp_path):
    status, out, _ = ketwise(f"bench {TWO} --seed 1 --out {tmp_path}")
    assert status == 0
    assert out.startswith(
        "backend,kind,noise,cells,fidelity,normalised,seconds,"
        "score,largest_size,two_qubit_gates,cost\n"
    )
    garnet, ideal = csv.DictReader(out.splitlines())
    assert (ideal["score"], ideal["cost"]) == ("1.0", "")
    assert (garnet["largest_size"], garnet["two_qubit_gates"], garnet["cost"]) == ("2+", "4", "6.4")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"IQM garnet scores {float(garnet['score']):.3f}" in page


def test_a_terminal_shows_the_best_first(ketwise, tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "is_piped", lambda: False)
    _, out, _ = ketwise(f"bench {TWO} --out {tmp_path}")
    *_, ideal, garnet = (" ".join(line.split()) for line in out.strip().splitlines())
    assert ideal == "local ideal reference 1.000 2+ 4 n/a"
    assert garnet.startswith("IQM garnet model of 2026-05-05 0.9")
    assert garnet.endswith("2+ 4 $6.40")


def test_a_dry_run_gives_dollars_and_their_price(ketwise):
    pytest.importorskip("qiskit_ibm_runtime")
    more = "--backend local?device=h2 --backend local?device=fake_boston"
    status, out, err = ketwise(f"bench {TWO} {more} --dry-run")
    assert status == 0
    assert out.splitlines()[:3] == [
        "backend,cells,circuits,jobs,shots,two_qubit_gates,cost",
        "local?device=garnet,2,2,2,4000,4,6.4",
        "local,2,2,2,4000,4,",
    ]
    garnet, h2, boston, *_ = err.splitlines()
    assert "$0.00145 a shot" in garnet
    assert "2026-05-05" in garnet
    assert h2 == "local?device=h2: no price is listed."
    assert "the time billed is an estimate" in boston


@pytest.mark.parametrize("flag", ["", "--dry-run"])
def test_a_device_with_no_live_edge_is_called_that_once(ketwise, tmp_path, flag):
    pytest.importorskip("qiskit_ibm_runtime")
    status, _, err = ketwise(
        f"bench {TWO} --backend local?device=fake_kyoto --out {tmp_path} {flag}"
    )
    assert status == 0
    assert err.count("has no live edge") == 1
    assert "too large" not in err


def test_a_dry_run_names_the_limit_of_each_cell_that_is_refused(ketwise):
    sizes = "--workload ghz --size 3 --size 6"
    status, out, err = ketwise(f"bench --backend local?device=fake_manila {sizes} --dry-run")
    assert status == 0
    assert out.splitlines()[1].startswith("local?device=fake_manila,1,1,")
    (warning,) = (line for line in err.splitlines() if line.startswith("Warning"))
    assert "ghz at size 6 on local?device=fake_manila would not run" in warning
    assert "has 5" in warning
