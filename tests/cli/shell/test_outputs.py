import errno
import os
from pathlib import Path

import pytest

from ketwise.core import NoiseModel, PauliNoise

TABLE = "x,y\n0,1\n1,2\n2,1\n3,2\n4,1\n5,2\n"
QASM = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; h q[0];'


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    ("command", "output", "kind"),
    [
        ("gp {} --target y --out p.csv", "p.csv", "table"),
        ("gp t.csv --target y --predict {} --out p.csv", "p.csv", "table"),
        ("classify {} --out p.csv", "p.csv", "table"),
        ("gp t.csv --target y --backend local?noise={} --out n.json", "n.json", "noise"),
        ("classify t.csv --backend local?device={} --out n.json", "n.json", "noise"),
        ("demo --backend local?noise={} --plot n.png", "n.png", "noise"),
        ("bench --circuit {} --out out", "out/results.csv", "circuit"),
        ("bench --backend local?noise={} --out out", "out/report.html", "noise"),
        ("reproduce --backend local?noise={} --out out", "out/report.html", "noise"),
    ],
)
def test_no_output_replaces_an_input(ketwise, save, command, output, kind, link):
    Path("out").mkdir()
    save(TABLE, "t.csv")
    noise = NoiseModel(gate_errors=[PauliNoise(x=0.1)]).model_dump_json()
    name = "input.json" if link else output
    path = save({"table": TABLE, "noise": noise, "circuit": QASM}[kind], name)
    if link:
        link(path, output)
    before = files()
    status, out, err = ketwise(command.format(name))
    assert (status, out, files()) == (2, "", before)
    assert "also an input" in err


@pytest.mark.parametrize(
    ("failure", "status"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt(), 130)],
)
def test_a_write_cut_short_leaves_the_old_file(ketwise, save, monkeypatch, failure, status):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise failure

    save(TABLE)
    save("old", "p.csv")
    before = files()
    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert ketwise("gp data.csv --target y --out p.csv").status == status
    assert files() == before


def test_labels_stay_text_in_csv_plots_and_the_terminal(ketwise, save, monkeypatch):
    save(TABLE.replace(",1\n", ",=$\\x$<b>\n").replace(",2\n", ",@[/b]\x1b[2J\n"))
    monkeypatch.setattr("ketwise.cli._shell.terminal.is_piped", lambda: False)
    status, out, err = ketwise("classify data.csv --out p.csv --plot p.svg")
    assert status == 0
    assert "@[/b]\\x1b[2J" in out
    assert "\x1b" not in out + err + Path("p.csv").read_text() + Path("p.svg").read_text()
    observed = {line.split(",")[-1] for line in Path("p.csv").read_text().splitlines()[1:]}
    assert observed == {"'=$\\x$<b>", "'@[/b]\\x1b[2J"}
    assert "=$\\x$&lt;b&gt;" in Path("p.svg").read_text()
