import contextlib
import datetime
import io
import re
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ketwise.cli.reading import limits
from ketwise.cli.reading.features import choose_features, encode
from ketwise.cli.reading.matrices import read_matrix
from ketwise.cli.reading.options import DateOrder, DecimalMark, Hints
from ketwise.cli.reading.tables import read_table
from ketwise.core import InputError, KetwiseError, KetwiseWarning

CLEAN = "day,size,kind,y\n2024-01-13,1200.5,café,1\n2024-02-03,-2.5,tea,2\n2024-02-04,3,tea,4\n"
EXPECTED = [[19735, 1200.5, 1, 0, 1], [19756, -2.5, 0, 1, 2], [19757, 3, 0, 1, 4]]
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def dated(template):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", template, CLEAN)


def read(path, categorical=(), **hints):
    table = read_table(path, Hints(**hints), expected=["y"])
    features = choose_features(table, exclude=["y"], categorical=categorical)
    return np.column_stack([encode(table, features), table.numbers("y")[0]]).tolist()


FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "decimal commas": COMMAS,
    "quoted decimal commas": re.sub(r"(-?\d+)\.5", r'"\1,5"', CLEAN),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands points": COMMAS.replace("1200", "1.200"),
    "thousands spaces": COMMAS.replace("1200", "1\u00a0200"),
    "exponent": CLEAN.replace("1200.5", "1.2005E+03"),
    "typographic minus": CLEAN.replace("-2.5", "\u22122.5"),
    "accountant's minus": CLEAN.replace("-2.5", "(2.5)"),
    "trailing minus": CLEAN.replace("-2.5", "2.5-"),
    "full-width digits": CLEAN.replace(",3,", ",\uff13,"),
    "units": re.sub(r",(café|tea)", r" kg,\1", CLEAN),
    "title": "Sales, by day\n\n" + CLEAN,
    "export details": "Exported,2024-03-01\nTarget,y\n" + CLEAN,
    "group names": "when,what,what,result\n" + CLEAN,
    "totals": CLEAN + "Total,1201,,7\n",
    "empty rows": CLEAN.replace("\n", "\n  \n,,,\n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "all quoted": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "capital names": CLEAN.replace("kind,y", "KIND,Y"),
    "identifiers with points": "".join(
        f"{key},{line}" for key, line in zip(["id", 1.0, 2, 3], CLEAN.splitlines(True), strict=True)
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
    "day first": dated(r"\3/\2/\1"),
    "month first": dated(r"\2/\3/\1"),
    "dates with points": dated(r"\3.\2.\1"),
    "month names": dated(r"\3 \2 \1").replace(" 01 ", " Jan ").replace(" 02 ", " Feb "),
    "time zones": dated(r"\1-\2-\3T01:00:00+01:00"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(save, form):
    assert read(save(FORMS[form])) == EXPECTED


def test_windows_code_page_is_read_with_a_warning(save):
    with pytest.warns(KetwiseWarning, match="1252"):
        assert read(save(CLEAN.encode("cp1252"))) == EXPECTED


def test_workbook_with_a_title_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["Sales"], [], ["day", "size", "y"]]:
        sheet.append(row)
    sheet.append([datetime.date(2024, 1, 13), 1.234, "1,5"])
    sheet.append([datetime.date(2024, 2, 3), 2, "2,5"])
    book.save(path := tmp_path / "book.XLSX")
    assert read(path, sheet="data") == [[19735, 1.234, 1.5], [19756, 2, 2.5]]
    with pytest.raises(InputError, match=r"Sheet, Data.*--sheet"):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        ("1,2\n3,4\n", "no header"),
        ("x,yy\n1,2\n", "Did you mean 'yy'"),
        ("x,x,y\n1,2,3\n", "2 columns named 'x'"),
        ("x,y\n1,2\n1,5,3\n", "line 3 has 3 cells"),
        ("x,z,y\n1,2,3\n4,5\n", "line 3 has 2 cells"),
        ('x,y\n1,2\n"3,4\n5,6\n', "line 3.*quotation"),
        ("x,y\n1,2\nabout 3,4\n5,6\n", "line 3, column 'x': 'about 3'.*--categorical"),
        ("x,y\nkg,m\n1,2\n3,4\n", "line 2, column 'x': 'kg'"),
        ("x,y\n1,2\ninf,4\n", "line 3, column 'x': 'inf'"),
        ("x,y\n1,2\n1e999,4\n", "too large"),
        ("x;y\n1.5;2\n2,5;4\n", "line 3.*'2,5'"),
        ("x;y\n1.234;2\n5;4\n", "line 2: '1.234'.*--decimal"),
        ('x,y\n"1,234",2\n5,4\n', "line 2: '1,234'.*--decimal"),
        ("x,y\n01/02/2024,2\n03/02/2024,4\n", "line 2.*--dates"),
        ("x,y\n13/02/2024,2\n02/13/2024,4\n", "line 3.*day-first"),
        ("id,y\n1,2\n2,4\n", "no column to learn from"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as CSV or xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_unclear_files_are_refused_with_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content))


def test_options_and_other_columns_settle_what_a_column_leaves_open(save):
    path = save("x;y\n1.234;2\n")
    assert read(path, decimal=DecimalMark.POINT) == [[1.234, 2]]
    assert read(path, decimal=DecimalMark.COMMA) == [[1234, 2]]
    assert read(save("x;y\n1.234;2,5\n")) == [[1234, 2.5]]
    path = save("x,y\n01/02/1970,2\n")
    assert read(path, dates=DateOrder.DAY_FIRST) == [[31, 2]]
    assert read(path, dates=DateOrder.MONTH_FIRST) == [[1, 2]]


def test_whatever_is_dropped_retyped_or_missing_is_reported(save, capsys):
    text = "Title\n,name,shop_id,zip,void,x,y\n0,Al,7,10,,n/a,1\n\n1,Bo,7,20,,5,2\nTotal,,,,,5,3\n"
    values = read(save(text), categorical=["ZIP"])
    np.testing.assert_array_equal(values, [[1, 1, 0, np.nan, 1], [1, 0, 1, 5, 2]])
    report = capsys.readouterr().err
    for remark in [
        "1 row above the header",
        "1 empty row",
        "totals on line 6",
        "'unnamed 1' is left out as an identifier",
        "'name' is left out as an identifier",
        "'shop_id' is read as categories",
        "'zip' is read as categories",
        "'void' is left out",
        "'x' lacks 1 value, first on line 3",
    ]:
        assert remark in report


def test_a_very_wide_table_is_read(save):
    path = save(
        ",".join(f"gene{i}" for i in range(20_000)) + "\n" + ",".join(["0.123456"] * 20_000)
    )
    assert len(read_table(path, Hints()).names) == 20_000


def test_too_many_cells_are_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="10 cells"):
        read(save(CLEAN))


def test_categories_may_not_multiply_a_table_without_bound(save, monkeypatch):
    monkeypatch.setattr("ketwise.cli.reading.features.MAX_ENCODED_VALUES", 11)
    with pytest.raises(InputError, match="3 rows of 4 columns"):
        read(save(CLEAN))


def test_a_sheet_of_zeros_is_not_passed_over_as_empty(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0, 0])
    book.create_sheet("Other").append([1, 2])
    book.save(path := tmp_path / "book.xlsx")
    assert read_matrix(path, Hints(sheet="Sheet")).tolist() == [[0, 0]]


PIECES = [*'12y,,;\t\n\n\n" .-#%ej()', "x,y\n", "1,234", "1/2/2024", "NA", "sep=", "Total", "é"]
reuse_folder = settings(suppress_health_check=list(HealthCheck), max_examples=200)


@pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")
@reuse_folder
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_file_gives_an_array_or_a_ketwise_error(save, content):
    read_either_way(save(content))


@pytest.fixture(scope="module")
def sound_files():
    files = [io.BytesIO() for _ in range(3)]
    np.save(files[0], np.eye(2))
    scipy.io.mmwrite(files[1], scipy.sparse.coo_array(np.eye(2)))
    pd.DataFrame({"x": [1, 2], "y": [3, 4]}).to_excel(files[2], index=False)
    return [file.getvalue() for file in files]


@pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")
@settings(reuse_folder, max_examples=100)
@given(st.data())
def test_any_damage_gives_an_array_or_a_ketwise_error(save, sound_files, data):
    content = sound_files[data.draw(st.integers(0, 2))]
    start, lost = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 4))
    read_either_way(
        save(content[:start] + data.draw(st.binary(max_size=4)) + content[start + lost :])
    )


def read_either_way(path):
    with contextlib.suppress(KetwiseError):
        assert not np.isinf(read(path)).any()
    with contextlib.suppress(KetwiseError):
        assert np.isfinite(read_matrix(path, Hints())).all()


@settings(reuse_folder, max_examples=50)
@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=5), st.sampled_from([",.", ";,"]))
def test_numbers_survive_either_convention_exactly(save, values, convention):
    separator, mark = convention
    text = "x,y\n" + "".join(f"{value},0.5\n" for value in values)
    path = save(text.replace(",", separator).replace(".", mark))
    assert read(path) == [[value, 0.5] for value in values]


@pytest.mark.parametrize("other", ["CAT", "cat.", "\uff43\uff41\uff54"])
def test_labels_and_categories_that_look_alike_get_a_warning(ketwise, save, other):
    save("pet,y\n" + f"cat,cat\ncat-like,cat-like\n{other},{other}\n" * 3)
    err = ketwise("classify data.csv --tol 0.1").err
    assert (err.count("two classes"), err.count("two categories")) == (1, 1)
