"""A reading that has been through JSON reads new files with no training table at hand."""

import numpy as np
import pytest

from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.queries import read_queries
from ketwise.cli._samples.tables import load_labelled_samples
from ketwise.cli.reading.fitted import Reading
from ketwise.cli.reading.options import Header, Hints
from ketwise.core import InputError

ROWS = "13/01/1970;1,5;tea;a\n14/01/1970;2,5;jam;b\n" * 3
NAMED = "day;size;kind;y\n" + ROWS


@pytest.fixture
def learn(save):
    def learn(text):
        path = save(text, "train")
        reading = load_labelled_samples(path, None, None, Selection(hints=Hints())).train.reading
        path.unlink()
        stored = Reading.model_validate_json(reading.model_dump_json())
        assert stored == reading
        return stored

    return learn


def test_the_reading_names_what_is_predicted(learn):
    reading = learn(ROWS)
    assert (reading.header, reading.targets, reading.classes) == (False, ("4",), ("a", "b"))


@pytest.mark.parametrize("training", [NAMED, ROWS], ids=["header", "no header"])
@pytest.mark.parametrize(
    "new",
    [
        "day;size;kind\n01/02/1970;1.234;tea\n",
        "01/02/1970;1.234;tea\n",
        "01/02/1970;1.234;tea;b\n",
        "01/02/1970;1.234;tea;\n",
        "New rows\n;01/02/1970;1.234;tea\n",
        "1970-02,1234,tea\n",
    ],
)
def test_training_settles_what_a_new_file_leaves_open(learn, save, training, new):
    queries = read_queries(learn(training), save(new), Hints())
    assert (queries.x.tolist(), queries.names) == ([[31, 1234, 0, 1]], [new.count("\n")])


@pytest.mark.parametrize("header", ["", "x\n"])
@pytest.mark.parametrize(
    ("cell", "row"),
    [("Feb 1970", [31]), ("Feb 2, 1970", [32]), ("1,5", [1.5]), ("2 kg", [2]), ("New York", [1])],
)
def test_a_single_column_is_not_split(learn, save, header, cell, row):
    reading = learn("x;y\n" + f"{cell};a\n{cell};b\n" * 3)
    assert read_queries(reading, save(header + f"{cell}\n" * 3), Hints()).x.tolist() == [row] * 3


def test_names_that_are_numbers_are_told_from_values(learn, save):
    rows = "0.5,1.5,a\n2.5,3.5,b\n" * 3
    years, bare = learn("2019,2020,y\n" + rows), learn(rows)
    assert read_queries(years, save("2020,2019\n1,2\n"), Hints()).x.tolist() == [[2, 1]]
    assert read_queries(years, save("7,2019\n"), Hints()).x.tolist() == [[7, 2019]]
    assert read_queries(bare, save("1,2\n3,4\n"), Hints()).names == [1, 2]
    assert read_queries(bare, save("1,2\n3,4\n"), Hints(header=Header.YES)).names == [2]


def test_a_gap_in_the_first_row_does_not_lose_it(learn, save):
    x = read_queries(learn(ROWS), save("1970-02,,tea\n1970-02,2,jam\n"), Hints()).x
    np.testing.assert_array_equal(x, [[31, np.nan, 0, 1], [31, 2, 1, 0]])


@pytest.mark.parametrize(
    ("training", "new", "message"),
    [
        (NAMED, "when,weight,sort\n1970-02,2,tea\n", "no column 'day'"),
        (NAMED, "1970-02,2\n", "has 2 columns.*4 in their order, with or without 'y'"),
        (ROWS, "1970-02,2\n", "has 2 columns"),
        (NAMED, "1970-02,two,tea\n", "line 1, column 'size': 'two'"),
        (ROWS, "day,size,kind\n", "no rows of data"),
        (ROWS, "1970-02,two,tea\n1970-02,2,tea\n", "line 1, column '2': 'two'"),
    ],
)
def test_a_file_that_does_not_match_is_refused(learn, save, training, new, message):
    with pytest.raises(InputError, match=message):
        read_queries(learn(training), save(new), Hints())
