"""Whatever a release offered to programs and scripts is still offered."""

import copy
import json
from pathlib import Path

import pytest
from released.surface import breaks, offered

RECORDS = sorted(Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(scope="module")
def now():
    return offered()


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_nothing_that_a_release_offered_is_broken(record, now):
    assert list(breaks(json.loads(record.read_text()), now)) == []


@pytest.mark.parametrize(
    ("name", "change", "complaint"),
    [
        ("ketwise.algorithms.solve", lambda new: new["keywords"].pop("tol"), "no longer takes tol"),
        ("ketwise.algorithms.solve", lambda new: new["keywords"].update(tol="1"), "new default"),
        ("ketwise.algorithms.solve", lambda new: new["order"].reverse(), "in order"),
        ("ketwise.core.Backend", lambda new: new["needs"].append("compile"), "now needs compile"),
        ("ketwise.core.InputError", lambda new: new["bases"].remove("ValueError"), "ValueError"),
        ("ketwise gp --readout", lambda new: new["choices"].remove("flag"), "flag"),
        ("ketwise gp --tune", lambda new: new.update(takes="value"), "took nothing"),
    ],
)
def test_each_kind_of_break_is_named(now, name, change, complaint):
    changed = copy.deepcopy(now)
    change(changed[name])
    (found,) = breaks(now, changed)
    assert found.startswith(name)
    assert complaint in found


def test_a_missing_name_is_a_break_and_a_new_one_is_not(now):
    assert list(breaks(now | {"ketwise gp --old": {}}, now)) == ["ketwise gp --old is gone"]
    assert list(breaks(now, now | {"ketwise gp --new": {}})) == []
