import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from ketwise.cli.reading.matrices import read_matrix, read_vector
from ketwise.cli.reading.options import DecimalMark, Hints
from ketwise.core import InputError

REAL = np.array([[1.5, -2], [0, 4]])
COMPLEX = np.array([[1 + 2j, -1j], [0.5, 3 - 0.25j]])
MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n0,4",
        "  1.5   -2\n  0      4  \n",
        "1,5;-2\r\n0;4\r\n",
        "1.5\t-2\n0\t4\n".encode("utf-16"),
        "# 2 by 2, dense\n1.5 -2\n\n0 4\n",
        "Stiffness\na,b\n1.5,-2,\n0,4,\n,,\n",
        ",a,b\nu,1.5,-2\nv,0,4\n",
        (MARKET + "% note\n2 2 3\n1 1 1.5\n1 2 -2\n2 2 4").replace("\n", "\r").encode("utf-16"),
    ],
)
def test_forms_of_a_matrix(save, content):
    np.testing.assert_array_equal(read_matrix(save(content), Hints()), REAL, strict=True)


WRITERS = {
    "a.npy": np.save,
    "a.txt": np.savetxt,
    "dense.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, a: scipy.io.mmwrite(path, scipy.sparse.coo_array(a)),
    "a.csv": lambda path, a: pd.DataFrame(a).to_csv(path),
    "a.xlsx": lambda path, a: pd.DataFrame(a).to_excel(path),
}


@pytest.mark.parametrize("matrix", [REAL, COMPLEX, REAL + REAL.T])
@pytest.mark.parametrize("name", WRITERS)
def test_what_other_libraries_write(tmp_path, name, matrix):
    WRITERS[name](tmp_path / name, matrix)
    np.testing.assert_array_equal(read_matrix(tmp_path / name, Hints()), matrix)


def test_complex_entries_as_people_type_them(save):
    path = save("1 + 2i, -1i\n0.5, (3-0.25j)\n")
    np.testing.assert_array_equal(read_matrix(path, Hints()), COMPLEX)


@pytest.mark.parametrize("content", ["1.5\n2\n", "1.5,2", "1.5 2\n", "b\n1.5\n2", "1,5;2"])
def test_forms_of_a_vector(save, content):
    assert read_vector(save(content), Hints()).tolist() == [1.5, 2]


def test_a_column_of_decimal_commas_needs_the_option(save):
    path = save("1,5\n2,5\n")
    with pytest.raises(InputError, match="--decimal comma"):
        read_vector(path, Hints())
    assert read_vector(path, Hints(DecimalMark.COMMA)).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3\n", "line 2 has 1 value"),
        ("1,2\n,4\n", "line 2: '' is not a number"),
        ("1,2\nNaN,4\n", "line 2: 'NaN'"),
        ("1,2\n#N/A,4\n", "line 2: '#N/A'"),
        ("1,2\n1e999,4\n", "row 2, column 1"),
        ("a,b\n", "no numbers"),
        (MARKET + "2 2 1\n1 1 1,5\n", "1,5"),
        (MARKET + "2 2 2\n1 1 1\n", "announces 2"),
        (MARKET + "2 2 1\n3 1 1\n", "not a valid Matrix Market"),
        (MARKET + "1000000 1000000 1\n1 1 1\n", "4,096"),
        (b"\x93NUMPY\x01\x00cut", "not an npy file"),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(content), Hints())


@pytest.mark.parametrize("array", [np.array([{}]), np.array(["1"]), np.ones((2, 2, 2))])
def test_npy_must_hold_a_matrix_of_numbers(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=r"a\.npy"):
        read_matrix(tmp_path / "a.npy", Hints())
