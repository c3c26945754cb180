import base64
import csv
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ketwise.bench import benchmark, read_results
from ketwise.bench.balanced import DEFAULT
from ketwise.bench.records import Record
from ketwise.bench.report import write_csv, write_report
from ketwise.bench.report._measures import HELLINGER
from ketwise.bench.report._results import Results
from ketwise.bench.report.page import (
    Badge,
    Entry,
    Items,
    Section,
    Table,
    embed,
    new_figure,
    render_page,
)
from ketwise.bench.targets import default_backends
from ketwise.core import AdapterSpec, Backend, InputError, Result, plugins
from ketwise.core.config import Config

MARKUP = '_<script>"$\\x{$ --> &amp; 量'
ARN = "braket:arn:aws:braket:region-{}::device/qpu/vendor/A-Long-Device-Name"


def cell(backend="local", fidelity=0.9, half=0.01, **changes):
    interval = None if half is None else (fidelity - half, fidelity + half)
    fields = {"workload": "ghz", "size": 2, "kind": "simulator", "shots": 1000, "seed": 1}
    for name in ("hellinger_fidelity", "normalised_fidelity"):
        fields |= {name: fidelity, f"{name}_interval": interval}
    return Record(backend=backend, **fields | changes)


def failed(backend="local", **changes):
    fields = {"workload": "ghz", "size": 2, "kind": "simulator", "shots": 1000, "seed": 1}
    return Record(backend=backend, **fields | {"status": "failed", "error": "It broke."} | changes)


def model(name, fidelity=0.9, **changes):
    facts = {"kind": "device model", "vendor": "Acme", "model": name, "model_date": "2026-05-05"}
    return cell(**{"backend": f"local?device={name}", "fidelity": fidelity} | facts | changes)


def scores(*records):
    return {s.machine.name: s.score and s.score.value for s in Results(records).standings()}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.text, self.elements, self.tables = source, "", [], []
        self._in_entry = False
        self.feed(source)
        self.images = [attributes for tag, attributes in self.elements if tag == "img"]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")
            self._in_entry = True

    def handle_endtag(self, tag):
        self._in_entry &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_entry:
            self.tables[-1][-1][-1] += data.replace("\n", "")

    @property
    def ranking(self):
        return self.tables[0][1:]

    @property
    def maps(self):
        return [image["alt"] for image in self.images if image["alt"].startswith("Map of")]


def svg(source):
    return base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")).decode()


@pytest.fixture
def report(tmp_path):
    def written(*records):
        write_report(records, tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return written


def test_markup_stays_text_and_nothing_is_fetched(report):
    names = {"workload": MARKUP, "measures": MARKUP, "versions": {MARKUP: MARKUP}}
    names |= dict.fromkeys(["model_date", "assumptions", "price"], MARKUP)
    marked = cell(MARKUP, task_error=0.1, kind="device model", width=2, layers=3, cost=1, **names)
    page = report(marked, failed("other", error=f"{MARKUP}!", size=3))
    assert page.ranking[0][1] == f"{MARKUP} model of {MARKUP}"
    assert f"{MARKUP}!" in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "link", "iframe", "object"}
    assert not re.search(r"url\(|@import", page.source)
    for _, attributes in page.elements:
        assert attributes.get("href", "#").startswith("#")
        assert attributes.get("src", "data:").startswith("data:")
    assert len(page.images) == 4
    for image in page.images:
        drawing = svg(image["src"])
        assert not any(e.tag.endswith("script") for e in ElementTree.fromstring(drawing).iter())
        assert not re.search(r'href="[^#]', drawing)
        assert "_&lt;script&gt;" in drawing  # each has the name


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.text(alphabet="<>&\"'/{}%#;ab=", min_size=1))
def test_any_block_shows_its_text(text):
    table = Table([text], [[Entry(text, text, [Badge(text, "good")])]], text)
    page = Page(render_page(text, [text], [Section(text, [table, Items([text])], True)]))
    assert page.tables == [[[text], [f"✓ {text} {text} {text}"]]]
    plain = Table(["a"], [[Entry("a", "a", [Badge("a", "good")])]], "a")
    assert (
        page.elements
        == Page(render_page("a", ["a"], [Section("a", [plain, Items(["a"])], True)])).elements
    )


def test_logarithmic_axes_are_labelled_without_mathtext():
    figure = new_figure()
    figure.add_subplot().loglog([1, 3], [0.001, 10])
    drawing = svg(embed(figure, "A line").source)
    assert "mathdefault" not in drawing
    assert "<!-- 0.001 -->" in drawing


def test_the_report_opens_with_the_answer(report):
    by_shot = {"price": "$0.08 a shot, as listed (2026-01-02)", "cost": 80.0}
    by_time = {
        "price": "$96.00 a minute, as listed on 2026-03-04",
        "cost": 4,
        "billed_seconds": 2.5,
    }
    records = []
    for size in (2, 4):
        both = {"workload": "mirror", "size": size, "two_qubit_gates": 300 * size}
        records += [
            cell("local", 1, None, **both),
            cell("chip", 0.8, kind="hardware", **both, **by_shot),
            model("timed", 1.2 / size, assumptions="It never sleeps.", **both, **by_time),
            model("secret", 0.9, **both),
        ]
    page = report(*records)
    assert ["|".join(row) for row in page.ranking] == [
        "|local ideal reference|1.000|4+|1,800|n/a",
        "1|Acme secret model of 2026-05-05|0.900 ±0.007|4+|1,800|none listed",
        "2|chip hardware|0.800 ±0.007|4+|1,800|$160.00 price of 2026-01-02",
        "3|Acme timed model of 2026-05-05|0.450 ±0.007|2|1,800|$8.00 estimate, price of 2026-03-04",
    ]
    tags = [tag for tag, _ in page.elements if tag in ("p", "img", "table", "h2")]
    assert tags[:5] == ["p", "img", "table", "p", "h2"]
    for said in (
        "Acme secret scores highest, at 0.900, and Acme timed lowest, at 0.450.",
        "each circuit as a job of its own",
        "for an estimated 5.0 s",
        "local?device=timed",
        "Crosstalk",
        "Acme timed: It never sleeps.",
    ):
        assert said in page.text


def test_negative_values_count_and_each_workload_weighs_the_same():
    opposite = [cell("a", 1), cell("a", -0.8, variant=1)]
    hopeless = [cell("a", -900, workload="flat", size=size) for size in (1, 2, 3)]
    assert scores(*opposite) == pytest.approx({"a": 0.1})
    assert scores(*opposite, *hopeless) == pytest.approx({"a": 0.05})


class Broken(Backend):
    def __init__(self, config):
        self.answer = config.target

    def execute(self, circuits, shots, seeds):
        results = []
        for circuit, seed in zip(circuits, seeds, strict=True):
            outcomes = 1 << len(circuit.measured)
            chances = np.full(outcomes, (self.answer == "random") / outcomes)
            if self.answer != "random":
                chances[-1 if self.answer == "ones" else 0] = 1
            counts = np.random.default_rng(seed).multinomial(shots, chances)
            width = len(circuit.measured)
            results.append(Result.from_counts({f"{i:0{width}b}": n for i, n in enumerate(counts)}))
        return results


def test_a_broken_device_scores_nothing_and_ranks_below_every_machine(monkeypatch):
    def discover(until=None, real=plugins.discover):
        found = real(until)
        found.adapters["broken"] = AdapterSpec(
            name="broken", summary="", config=Config, create=Broken
        )
        return found

    monkeypatch.setattr(plugins, "discover", discover)
    broken = ["broken:ones", "broken:zeros", "broken:random"]
    alone = Results(benchmark(broken, noise=0, seed=1))
    assert len(alone.shared) == sum(len(workload.sizes) for workload in DEFAULT)
    for machine in alone.machines:
        for workload in DEFAULT:
            assert alone.measure.score(alone.compared(machine, workload.name)).value < 0.15
            assert str(alone.largest(machine, workload.name)) == "none"
    together = Results(benchmark([*broken, *default_backends()], sizes=[2], noise=0, seed=1))
    *_, worst, first, second, third = together.standings()
    assert {each.machine.backend for each in (first, second, third)} == set(broken)
    assert worst.rank < first.rank


def test_failing_a_hard_circuit_earns_nothing(report):
    page = report(
        cell("thorough", 0.95),
        *(cell("thorough", 0.2, size=8, variant=variant) for variant in (0, 1)),
        cell("quitter", 0.85),
        cell("quitter", 1, size=8),
        failed("quitter", size=8, variant=1),
        failed("broken"),
    )
    assert [row[:4] for row in page.ranking] == [
        ["1", "thorough simulator", "0.950 ±0.010", "2"],
        ["2", "quitter simulator", "0.850 ±0.010", "2 8 did not run"],
        ["", "broken simulator", "n/a failed", "n/a"],
    ]
    assert "cover 1 of the 3 circuits" in page.text
    assert "ghz at size 8" in page.text


@pytest.mark.parametrize(
    ("fidelities", "largest"),
    [
        ([(0.9, 0.9), (0.8, 0.2), (0.6, 0.6)], "3+"),
        ([(0.9, 0.9), (1, -0.1), (0.9, 0.9)], "1"),
        ([(0.4, 0.5), (0.9, 0.9)], "none"),
    ],
)
def test_every_size_up_to_the_largest_works(fidelities, largest):
    results = Results(
        cell(fidelity=fidelity, size=size, variant=variant)
        for size, pair in enumerate(fidelities, start=1)
        for variant, fidelity in enumerate(pair)
    )
    assert str(results.largest(results.machines[0], "ghz")) == largest


def test_the_headline_size_is_mirrors_or_that_of_the_workload_with_most_sizes():
    records = [cell(workload="a"), cell(size=2), cell(size=3)]
    assert Results(records).headline == "ghz"
    assert Results([*records, cell(workload="mirror")]).headline == "mirror"


def test_a_device_with_no_live_edge_is_called_that_and_spoils_no_score(report):
    dead = failed("dead", status="no live edge", kind="device model")
    page = report(cell("a", 0.9, size=1), cell("a", 0.7), cell("dead", size=1), dead)
    assert [row[2] for row in page.ranking] == ["0.800 ±0.007", "n/a no live edge"]
    assert "dead has no live edge" in page.text
    assert "too large" not in page.text


def test_maps_share_their_places_and_show_what_did_not_run(report):
    small, large = {"width": 2, "layers": 7}, {"size": 3, "width": 5, "layers": 130}
    page = report(
        cell("a", 1, qubits=9, depth=99, **small),
        cell("a", -0.5, variant=1, width=2, layers=3),
        cell("a", 0.6, **large),
        *(cell("b", 0.8, variant=variant, **small) for variant in (0, 1)),
        failed("b", size=3, status="too large"),
    )
    assert page.maps == [
        "Map of b, width by depth. 2 by 8: 0.80; 5 by 128: (not run).",
        "Map of a, width by depth. 2 by 8: 0.25; 5 by 128: 0.60.",
    ]


def test_a_released_folder_is_mapped_as_compiled(report):
    records = read_results(Path(__file__).parents[1] / "released/0.1.0/bench")
    page = report(*records)
    assert len(page.maps) == len(page.ranking) == 2
    assert page.ranking[1][1].endswith("undated model")
    assert "placed as compiled" in page.text


def test_overlapping_intervals_share_a_rank(report):
    page = report(cell("a", 0.90), cell("b", 0.91), cell("c", 0.5))
    assert [row[0] for row in page.ranking] == ["1=", "1=", "3"]
    assert "b and a share the lead" in page.text


def test_a_backend_is_not_called_lowest_within_anothers_interval(report):
    page = report(cell("a", 0.93), cell("b", 0.915), cell("c", 0.90))
    assert "lowest" not in page.text


def test_devices_are_compared_without_the_simulators(report):
    page = report(cell("qiskit:aer", 0.99), model("a", 0.5), model("b", 0.7))
    assert "Simulators aside: Acme b scores highest, at 0.700" in page.text


def test_exact_results_differ_by_more_than_rounding_or_not_at_all():
    scores = {"a": 1 - 1e-12, "b": 1, "c": 0.999}
    results = Results([cell(name, score, None, shots=0) for name, score in scores.items()])
    assert [standing.rank for standing in results.standings()] == [1, 1, 3]


def test_the_interval_of_a_mean_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    truths, spreads = np.array([0.9, 0.6, 0.3]), np.array([0.01, 0.02, 0.04])
    covered = []
    for values in rng.normal(truths, spreads, (1000, 3)):
        mean = HELLINGER.mean(cell("a", v, 1.96 * s) for v, s in zip(values, spreads, strict=True))
        covered.append(mean.low <= truths.mean() <= mean.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_an_allowance_for_bias_does_not_average_out():
    mean = HELLINGER.mean([cell(fidelity=0.5, hellinger_fidelity_interval=(0.49, 0.71))] * 100)
    assert mean == pytest.approx((0.5, 0.499, 0.701))


def test_each_noise_level_is_a_row_of_its_own():
    found = scores(cell("a"), cell("a", 0.5, noise=0.01), cell("chip", 0.7, kind="hardware"))
    assert list(found.items()) == [("a", 0.9), ("chip", 0.7), ("a + noise 0.01", 0.5)]


def test_only_a_finished_cell_counts_as_hardware(report):
    page = report(cell("model", kind="device model"), failed("chip", kind="hardware"))
    assert "No result here comes from real hardware." in page.text
    assert [row[1] for row in page.ranking] == ["model undated model", "chip hardware"]
    page = report(cell("local"), cell("chip", kind="hardware"))
    assert "chip ran on real hardware. Every other result is simulated." in page.text


def test_a_uniform_ideal_is_left_out_unless_there_is_nothing_else(report):
    uniform = cell(fidelity=0.5, normalised_fidelity=None, normalised_fidelity_interval=None)
    page = report(uniform)
    assert page.ranking[0][2] == "0.500 ±0.010"
    assert "the scores are Hellinger fidelities" in page.text
    assert "undefined" in page.tables[-1][1]
    (standing,) = Results([uniform, cell(size=3)]).standings()
    assert standing.score.value == 0.9


@pytest.mark.parametrize(
    ("records", "verdict"),
    [
        ([], "No machine finished"),
        ([failed("a"), failed("b")], "No machine finished"),
        ([cell()], "local scores 0.900"),
        ([cell("a"), cell("b", size=3)], "they are not ranked"),
        ([failed(), cell()], "1 earlier record left out"),
        ([cell("a"), cell("b", shots=10)], "The numbers of shots differ"),
    ],
)
def test_thin_evidence_is_named(report, records, verdict):
    assert verdict in report(*records).text


def test_names_stay_distinct():
    specs = ["local?device=a", "qiskit:aer?device=a", "local?device=a&mitigate=auto"]
    assert set(scores(*(model("a", backend=spec) for spec in specs))) == {
        *("Acme a", "Acme a (qiskit:aer)", "Acme a (mitigate=auto)")
    }
    assert len(scores(model("a", backend="local?device=a.json"), model("a"))) == 2
    assert len(scores(*(cell(ARN.format(number)) for number in range(10)))) == 10


def test_the_order_in_which_cells_finished_does_not_matter(report):
    records = [cell(b, size=size, noise=n) for b in "ab" for size in (2, 3) for n in (0, 0.01)]
    page = report(*records)
    assert len(page.images) == 3
    assert page.source == report(*reversed(records)).source


def test_csv_keeps_numbers_exact_and_text_inert(tmp_path):
    records = [cell(workload="=1+1", task_error=-1e-17), failed(error='@A1, "b"\r=c')]
    write_csv(records, tmp_path / "results.csv")
    with open(tmp_path / "results.csv", newline="", encoding="utf-8") as file:
        first, second = csv.DictReader(file)
    assert first["workload"] == "'=1+1"
    assert float(first["task_error"]) == -1e-17
    assert float(first["hellinger_fidelity_high"]) == 0.9 + 0.01
    assert second["error"] == '\'@A1, "b"\\r=c'
    assert second["hellinger_fidelity_low"] == second["depth"] == ""


@pytest.mark.parametrize("write", [write_csv, write_report])
def test_a_missing_folder_is_named(write, tmp_path):
    with pytest.raises(InputError, match="Cannot write"):
        write([failed()], tmp_path / "missing" / "out")
