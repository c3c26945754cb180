from datetime import date

import pytest

from ketwise.cli.reading.features import choose_features, encode
from ketwise.cli.reading.options import Hints
from ketwise.cli.reading.tables import read_table
from ketwise.core import InputError

SPELLINGS = {
    "2021-03-01": "2021-03|2021-3|2021/03|03/2021|3/2021|03-2021|03.2021|Mar 2021|March 2021|"
    "MAR-2021|Mar. 2021|March, 2021|Mar2021|Mar-21|Mar '21|2021 Mar|2021-Mar|2021M03|2021年3月",
    "1998-09-01": "Sept 1998|Sep-98|Sep\u00a01998|1998\u201309",
    "2021-04-01": "2021-Q2|Q2 2021|2021Q2|2021 q2|Q2-2021|Q2/21|Q2'21|2Q21|2nd quarter 2021",
    "2021-07-01": "2021-H2|H2 2021|2021-S2",
    "2021-02-01": "2021-W05|2021W05|Week 5 2021|2021-W05-1",
    "2021-03-15": "March 15th, 2021|15th March 2021|15MAR2021|2021-Mar-15|Mon, 15 Mar 2021",
}


@pytest.fixture
def column(save):
    def column(*cells):
        table = read_table(save("t;x;y\n" + "".join(f"{c};1;2\n" for c in cells)), Hints(), ["y"])
        features = choose_features(table, exclude=["y"])
        return features[0], encode(table, features)[:, 0].tolist()

    return column


@pytest.mark.parametrize(
    ("cell", "day"), [(cell, day) for day, cells in SPELLINGS.items() for cell in cells.split("|")]
)
def test_a_period_counts_as_its_first_day(column, cell, day):
    assert column(cell)[1] == [(date.fromisoformat(day) - date(1970, 1, 1)).days]


def test_months_that_never_repeat_are_no_identifier(column, capsys):
    assert column("2021-03", "2021-04", "2021-05")[1] == [18687, 18718, 18748]
    assert "('2021-03' is 2021-03-01)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("2009-10|2010-11|2011-12", "category"),
        ("2021-10|2021-11|2021-12|2021-13|2021-14", "category"),
        ("4711-03|4711-04", "category"),
        ("Market 2021|Junior 2021", "category"),
        ("Q1|Q2", "category"),
        ("10.2021|11.1999", "number"),
        ("2021|2022", "number"),
    ],
)
def test_lookalikes_are_not_dates(column, cells, kind):
    feature, _ = column(*cells.split("|") * 2)
    assert (feature.name, feature.kind) == ("t", kind)


def test_numbers_that_could_be_dates_get_a_note(column, capsys):
    assert column("202112", "202201")[1] == [202112, 202201]
    assert "If they are dates" in capsys.readouterr().err


def test_a_month_that_does_not_exist_is_named(column):
    with pytest.raises(InputError, match=r"line 4.*'2021-13'.*--categorical"):
        column("2021-11", "2021-12", "2021-13")


@pytest.mark.parametrize(
    ("cells", "warns"), [("Jan-10 Jan-25 Feb-10", True), ("Jan-10 Feb-10 Jan-11", False)]
)
def test_days_that_look_like_years_get_a_warning(column, capsys, cells, warns):
    column(*cells.split())
    assert ("suggests days of one year" in capsys.readouterr().err) == warns
