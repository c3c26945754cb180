"""However a file was saved, each command prints what it prints for the clean one."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from ketwise.adapters.devices import load_device
from ketwise.core import NoiseModel, PauliNoise

pytestmark = pytest.mark.filterwarnings("default:.*Windows-1252")

TRAIN = "größe,kind,y\n1.5,café,1\n-2.25,tea,2\n3,tea,1\n0.5,café,2\n"
NEW = "größe,kind\n2.5,café\n-1,tea\n"
MATRIX, VECTOR = "é,b\n2.5,1\n0.5,-3\n", "é,b\n1.5,4\n"
QASM = 'OPENQASM 2.0; // é\ninclude "qelib1.inc";\nqreg q[2];\nry(0.5) q[0];\ncx q[0],q[1];\n'
COMMANDS = {
    "gp": ("gp a --target y --predict b --tol 0.01", TRAIN, NEW),
    "classify": ("classify a --target y --predict b --tol 0.01", TRAIN, NEW),
    "solve": ("solve a b --json --tol 0.01", MATRIX, VECTOR),
    "run qasm2": ("run a", QASM),
    "run qasm3": ("run a", QASM.replace("2.0", "3.0").replace("qelib1", "stdgates")),
    "run quil": ("run a", "# é\nRY(0.5) 0\nCNOT 0 1\n"),
}


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([float(c) if c[-1].isdigit() else c for c in line.split(",")])
    book.save(file)
    return file.getvalue()


ANY_TEXT = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "windows code page": lambda text: text.encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "mac line ends": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", " \n "),
}
TABLES = {
    "tabs": lambda text: text.replace(",", "\t"),
    "xlsx": workbook,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "title": lambda text: "Measured in May\n\n" + text,
    "capital names": lambda text: text.replace("kind", "KIND").replace(",y", ",Y"),
}
FORMS = ANY_TEXT | TABLES


@pytest.fixture
def output(ketwise, save):
    def output(command, *contents):
        for name, content in zip("ab", contents, strict=False):
            save(content, name)
        status, out, err = ketwise(command)
        assert status == 0, err
        assert out
        return out

    return output


@pytest.fixture(scope="module")
def clean():
    return {}


@pytest.mark.parametrize(
    ("name", "form"),
    [(name, form) for name in COMMANDS for form in (ANY_TEXT if "run" in name else FORMS)],
)
def test_every_form_gives_the_clean_files_result(output, clean, name, form):
    if name == "run quil":
        pytest.importorskip("pyquil")
    command, *files = COMMANDS[name]
    if name not in clean:
        clean[name] = output(command, *files)
    assert output(command, *map(FORMS[form], files)) == clean[name]


@pytest.mark.parametrize("name", ["gp", "classify"])
def test_the_file_to_predict_may_have_other_columns_in_another_order(output, name):
    command = COMMANDS[name][0]
    other = "Kind;note;GRÖSSE\ncafé;a;2,5\ntea;b;-1\n".encode("utf-16")
    assert output(command, TRAIN, other) == output(command, TRAIN, NEW)


@pytest.mark.parametrize("write", [np.save, np.savetxt, scipy.io.mmwrite])
def test_solve_reads_what_numpy_and_scipy_write(output, write):
    files = io.BytesIO(), io.BytesIO()
    write(files[0], np.array([[2.5, 1], [0.5, -3]]))
    write(files[1], np.array([[1.5], [4]]))
    command = COMMANDS["solve"][0]
    found = json.loads(output(command, *(file.getvalue() for file in files)))
    assert found == json.loads(output(command, MATRIX, VECTOR))


@pytest.mark.parametrize("form", ANY_TEXT)
@pytest.mark.parametrize("option", ["noise", "device"])
def test_noise_and_device_files_bear_the_same_forms(output, save, option, form):
    if option == "noise":
        NoiseModel(gate_errors=[PauliNoise(x=0.1)]).save("m.json")
    else:
        load_device("agave").model_copy(update={"name": "café"}).save("m.json")
    command = f"run a --backend local?{option}=m.json"
    expected = output(command, QASM)
    assert expected != output("run a")
    save(ANY_TEXT[form](Path("m.json").read_text("utf-8")), "m.json")
    assert output(command) == expected


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        *(
            (name, content, cause)
            for name in ("gp", "classify")
            for content, cause in [
                ("größe;kind;y\n" + "1.234;tea;1\n5;tea;2\n" * 2, "--decimal"),
                ("größe,kind,y\n" + "01/02/2024,tea,1\n03/02/2024,tea,2\n" * 2, "--dates"),
                (TRAIN.replace("1.5", "1,5"), "line 2 has 4 cells"),
                (TRAIN.replace("kind", "y"), "2 columns named 'y'"),
            ]
        ),
        ("solve", "1.234;2\n3;4\n", "--decimal"),
        ("solve", "1,5,2\n3,4\n", "--decimal comma"),
        ("run qasm2", QASM.replace("0.5", "0,5"), "line 4"),
        ("run qasm2", b"\x81\x8d\0\xff\xfe", "UTF-8"),
    ],
)
def test_an_unclear_file_is_refused_with_the_cause(ketwise, save, name, content, cause):
    save(content, "a")
    save(COMMANDS[name][-1], "b")
    status, out, err = ketwise(COMMANDS[name][0])
    assert (status, out) == (2, "")
    assert cause in err
