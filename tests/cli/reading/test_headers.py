"""Whether a first row is taken as names or as data, and what the user is told."""

import io

import pandas as pd
import pytest

from ketwise.cli.reading.options import Header, Hints
from ketwise.cli.reading.tables import read_table
from ketwise.core import InputError

NUMBERS = "5.1,3.5,0.2\n4.9,3.0,0.4\n6.2,2.9,1.3\n5.9,3.1,1.8\n"
LABELLED = "5.1,3.5,cat\n4.9,3.0,cat\n6.2,2.9,dog\n5.9,3.1,dog\n"
WHOLE = "4,2,3\n1,3,9\n5,2,2\n3,8,1\n"
WORDS = "red,big,yes\nred,small,no\nblue,big,no\nblue,small,yes\n"
PLACES = ["1", "2", "3"]


def workbook(text):
    file = io.BytesIO()
    pd.read_csv(io.StringIO(text), header=None).to_excel(file, header=False, index=False)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "target"),
    [
        *((content, target) for content in (NUMBERS, LABELLED, WHOLE) for target in ([], ["3"])),
        (WORDS, []),
        (NUMBERS.replace("3.1", "3"), ["3"]),
        (NUMBERS.replace("3.5", "3"), ["3"]),
        (LABELLED.replace("3.5,cat", "3.5,eel"), []),
        (LABELLED.replace("3.5", ""), []),
        (LABELLED.replace("3.5", "NA"), []),
        (LABELLED.replace(",", "\t"), []),
        (LABELLED.replace(",", ";").replace(".", ","), []),
        (LABELLED.replace("\n", ",\n"), []),
        ("Animals\n" + LABELLED, []),
        ("Mar 2021,2 kg,1\nApr 2021,3 kg,2\nMay 2021,1 kg,2\nJun 2021,2 kg,1\n", ["3"]),
        pytest.param(workbook(LABELLED), [], id="workbook"),
    ],
)
def test_every_row_of_a_file_without_a_header_is_used(save, capsys, content, target):
    table = read_table(save(content), Hints(), target)
    assert (table.names, len(table.rows)) == (PLACES, 4)
    assert "--header yes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "rows", "target", "doubted"),
    [
        ("a,b,c", NUMBERS, [], False),
        ("colour,size,sold", WORDS, [], False),
        ("2019,2020,price", NUMBERS, ["price"], False),
        ("2019,2020,kind", LABELLED, [], True),
        ("2019,height,cat", LABELLED, [], True),
        ("400.5,401.5,kind", LABELLED, [], True),
        ("4.5,5.5,kind", LABELLED, [], True),
        ("2021-03,2021-04,kind", LABELLED, [], True),
        ("2019,2020,2021", NUMBERS, ["2021"], True),
        ("0,1,2", NUMBERS, ["2"], True),
        ("0,1,2", WHOLE, ["2"], True),
        ("1,2,3", NUMBERS, ["3"], True),
        ("x,1,2", NUMBERS, ["2"], True),
    ],
)
def test_a_header_may_hold_numbers(save, capsys, header, rows, target, doubted):
    table = read_table(save(f"{header}\n{rows}"), Hints(), target)
    assert (table.names, table.lines) == (header.split(","), [2, 3, 4, 5])
    assert (
        "taken as the header. If that is wrong, pass --header no" in capsys.readouterr().err
    ) == doubted


def test_years_that_could_be_data_get_a_note(save, capsys):
    assert read_table(save("2019,2020,2021\n" + NUMBERS), Hints(), ["3"]).lines[0] == 1
    assert "line 1 could be a header or data, and is taken as data" in capsys.readouterr().err


def test_the_option_overrules_the_cells(save, capsys):
    assert read_table(save(LABELLED), Hints(header=Header.YES)).names == ["5.1", "3.5", "cat"]
    table = read_table(save("1,2,3\n" + NUMBERS), Hints(header=Header.NO), ["3"])
    assert table.lines == [1, 2, 3, 4, 5]
    assert "--header" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "target", "message"),
    [
        (WHOLE, "9", "named 1 to 3"),
        ("a,b,c\n" + NUMBERS, "3", "--header no"),
        (NUMBERS + "1,5,2,3\n", "3", "line 5 has 4 cells"),
        (NUMBERS + "1,5\n", "3", "line 5 has 2 cells"),
        ("1,5\n" + NUMBERS, "3", "line 2 has 3 cells.*line 1 has 2"),
    ],
)
def test_faults_are_named(save, content, target, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content), Hints(), [target]).find(target)


def test_a_faulty_cell_does_not_make_a_header_of_the_first_row(save):
    with pytest.raises(InputError, match="line 1, column '1': 'inf'"):
        read_table(save(LABELLED.replace("5.1", "inf")), Hints()).numbers("1")


@pytest.mark.parametrize("flag", ["", "--header no"])
@pytest.mark.parametrize(("command", "rows"), [("gp --target 3", NUMBERS), ("classify", LABELLED)])
def test_commands_give_what_they_give_with_a_header(ketwise, save, command, rows, flag):
    new = "1,2\n5.5,3.2\n"
    save(rows, "a"), save(new, "b"), save("x,y,z\n" + rows, "c"), save("x,y\n" + new, "d")
    options = "--noise-variance 0.4 --tol 0.01"
    bare = ketwise(f"{command} a --predict b {options} {flag}")
    named = ketwise(f"{command.replace('3', 'z')} c --predict d {options}")
    assert (bare.status, bare.out.count("\n")) == (0, 3)
    assert bare.out == named.out
    assert ("has no header" in bare.err) == (not flag)
